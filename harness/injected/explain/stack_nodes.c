#include "harness/injected/explain/stack_nodes.h"

#include "harness/injected/explain/known_frames.h"
#include "harness/injected/explain/state.h"
#include "harness/injected/protocol/session.h"
#include "harness/system/shared_memory.h"

#include <pthread.h>
#include <string.h>
#include <sys/mman.h>

enum {
    BUCKETS = 1 << 16,
    FIRST_SWEEP = 1 << 12,
    /* Beyond this many nodes, new stacks keep only their innermost frames. */
    NEARLY_FULL = STACK_NODES - STACK_NODES / 4,
    PLACES_FOR_LEADS = STACK_NODES / 8, /* and then they keep only their lead */
    LAST_PLACES = 64,                   /* for tests and notes */
    KEPT_WHEN_FULL = 4,
};

struct stack_table *stack_table;

static uint32_t buckets[BUCKETS];
static uint32_t first_free;
static uint32_t in_use;
static int64_t placed_until_sweep; /* new nodes, whether or not there was room for them */
static uint64_t next_serial = 1;
static uint64_t window_serial; /* of the first node of the present window */
static uint32_t window;
static int64_t live_bytes;

/* The nodes of the latest stack, outermost first. The next stack mostly starts as it did. */
static uint32_t latest[DEEPEST_NODE];
static size_t latest_depth;

static uint32_t *bucket_of(uint32_t parent, uint16_t frame)
{
    return &buckets[hash_mix((uint64_t)parent << 16 | frame) % BUCKETS];
}

static void link_node(uint32_t index)
{
    struct stack_node *node = &stack_table->nodes[index];
    uint32_t *bucket = bucket_of(node->parent, node->frame);
    node->next = *bucket;
    *bucket = index;
}

/* The caller has made sure that there is room. */
static uint32_t add_node(uint32_t parent, uint16_t frame)
{
    known_frames_publish(stack_table);
    uint32_t index = first_free ? first_free : stack_table->node_count;
    struct stack_node *node = &stack_table->nodes[index];
    first_free = first_free ? node->next : 0;
    *node = (struct stack_node){.serial = next_serial++, .parent = parent, .frame = frame};
    stack_table->node_count += index == stack_table->node_count;
    in_use++;
    return index;
}

/* 0 if it is new, and `limit` nodes are in use. */
static uint32_t child_of(uint32_t parent, uint16_t frame, uint32_t limit)
{
    uint32_t index = *bucket_of(parent, frame);
    const struct stack_node *nodes = stack_table->nodes;
    while (index && (nodes[index].parent != parent || nodes[index].frame != frame)) {
        index = nodes[index].next;
    }
    placed_until_sweep -= !index;
    if (!index && in_use < limit) {
        index = add_node(parent, frame);
        link_node(index);
    }
    return index;
}

static bool has_figures(const struct stack_node *node)
{
    return node->is_pinned || node->live_bytes || stack_node_peak(stack_table, node) ||
           node->allocated_bytes;
}

/* Drops the nodes that neither have figures nor lead to any. */
static void sweep(void)
{
    static uint8_t is_needed[STACK_NODES];
    struct stack_node *nodes = stack_table->nodes;
    uint32_t count = stack_table->node_count;
    memset(is_needed, 0, count);
    for (uint32_t index = 1; index < count; index++) {
        uint32_t each = nodes[index].serial && has_figures(&nodes[index]) ? index : 0;
        for (; each && !is_needed[each]; each = nodes[each].parent) {
            is_needed[each] = true;
        }
    }
    memset(buckets, 0, sizeof buckets);
    first_free = 0;
    in_use = 1;
    for (uint32_t index = count; index-- > 1;) {
        if (is_needed[index]) {
            link_node(index);
            in_use++;
        } else {
            nodes[index] = (struct stack_node){.next = first_free};
            first_free = index;
        }
    }
    latest_depth = 0;
    int64_t room = (int64_t)NEARLY_FULL - in_use;
    placed_until_sweep = in_use > FIRST_SWEEP ? in_use : FIRST_SWEEP;
    if (room < placed_until_sweep) {
        placed_until_sweep = room > NEARLY_FULL / 4 ? room : NEARLY_FULL / 4;
    }
}

static uint32_t place_whole(const uint16_t *frames, size_t count)
{
    uint32_t index = window;
    for (size_t depth = 0; depth < count; depth++) {
        uint16_t frame = frames[count - 1 - depth];
        if (depth >= latest_depth || stack_table->nodes[latest[depth]].frame != frame) {
            latest[depth] = child_of(index, frame, NEARLY_FULL);
            latest_depth = depth + (latest[depth] != 0);
        }
        index = latest[depth];
        if (!index) {
            return 0;
        }
    }
    return index;
}

/* Keeps only the lead and that many of the innermost frames. 0 if there is no room. */
static uint32_t place_some(const uint16_t *frames, size_t count, uint16_t lead, size_t innermost,
                           uint32_t limit)
{
    uint32_t index = child_of(window, intern_name(NOTE_FRAME, "<outer frames>"), STACK_NODES);
    size_t lead_depth = 0;
    while (lead_depth < count && frames[lead_depth] != lead) {
        lead_depth++;
    }
    for (size_t depth = count; index && depth-- > 0;) {
        if (depth < innermost || depth == lead_depth) {
            index = child_of(index, frames[depth], limit);
        }
    }
    return index;
}

static uint32_t place_shortened(const uint16_t *frames, size_t count, uint16_t lead)
{
    stack_table->was_full = true;
    uint32_t index =
        place_some(frames, count, lead, KEPT_WHEN_FULL, STACK_NODES - PLACES_FOR_LEADS);
    index = index ? index : place_some(frames, count, lead, 0, STACK_NODES - LAST_PLACES);
    return index ? index : place_some(frames, 0, lead, 0, STACK_NODES);
}

static struct node_reference reference_to(uint32_t index, uint16_t lead)
{
    if (!index) {
        return (struct node_reference){0};
    }
    stack_table->nodes[index].lead = lead;
    return (struct node_reference){index, stack_table->nodes[index].serial};
}

struct node_reference nodes_place(const uint16_t *frames, size_t count, uint16_t lead)
{
    if (!stack_table) {
        return (struct node_reference){0};
    }
    if (placed_until_sweep <= 0) {
        sweep();
    }
    uint32_t index = place_whole(frames, count);
    return reference_to(index ? index : place_shortened(frames, count, lead), lead);
}

struct node_reference nodes_place_below(struct node_reference parent, uint16_t frame)
{
    const struct stack_node *node = node_of(parent);
    uint32_t index = node && frame ? child_of(parent.index, frame, STACK_NODES - LAST_PLACES) : 0;
    return index ? reference_to(index, node->lead) : parent;
}

struct stack_node *node_of(struct node_reference reference)
{
    bool is_valid = stack_table && reference.serial >= window_serial &&
                    stack_table->nodes[reference.index].serial == reference.serial;
    return is_valid ? &stack_table->nodes[reference.index] : NULL;
}

void node_add_bytes(struct stack_node *node, int64_t bytes)
{
    if (node) {
        node->peak_bytes = stack_node_peak(stack_table, node);
        node->peak_number = stack_table->peak_number;
        node->live_bytes += bytes;
        live_bytes += bytes;
    }
}

void nodes_note_peak(void)
{
    if (stack_table) {
        stack_table->peak_number++;
    }
}

int64_t nodes_live_bytes(void)
{
    return live_bytes;
}

static void begin_window(void)
{
    window = 0;
    window_serial = next_serial;
    latest_depth = 0;
    live_bytes = 0;
}

void nodes_open_window(const char *test)
{
    if (stack_table && in_use == STACK_NODES) {
        stack_table = NULL; /* what it holds stays true */
    }
    if (stack_table) {
        begin_window();
        window = add_node(0, intern_name(TEST_FRAME, test));
        stack_table->nodes[window].is_pinned = true;
    }
}

void nodes_close_window(void)
{
    for (uint32_t index = 1; stack_table && index < stack_table->node_count; index++) {
        struct stack_node *node = &stack_table->nodes[index];
        node->peak_bytes = stack_node_peak(stack_table, node);
        node->peak_number = PEAK_IS_FINAL;
    }
    begin_window();
}

void nodes_add_fact(struct line_fact fact, const char *text, const char *path)
{
    if (stack_table && stack_table->fact_count < STACK_LINE_FACTS) {
        fact.window = window;
        fact.text = intern_text(text);
        fact.path = intern_text(path);
        known_frames_publish(stack_table);
        stack_table->facts[stack_table->fact_count++] = fact;
    }
}

static void forget_table(void)
{
    stack_table = NULL;
}

void nodes_restart(const char *path, size_t slot)
{
    static bool follows_forks;
    if (!follows_forks) {
        follows_forks = pthread_atfork(NULL, NULL, forget_table) == 0;
    }
    if (!stack_table && follows_forks && slot < PROBE_SLOTS) {
        stack_table = shared_memory_join_part(path, PROBE_SLOTS, slot, sizeof *stack_table);
    }
    if (!stack_table) {
        return;
    }
    madvise(stack_table, sizeof *stack_table, MADV_DONTFORK);
    madvise(stack_table, sizeof *stack_table, MADV_DONTDUMP);
    memset(buckets, 0, sizeof buckets);
    stack_table->node_count = in_use = 1;
    stack_table->fact_count = first_free = 0;
    stack_table->peak_number = 1;
    stack_table->was_full = false;
    placed_until_sweep = FIRST_SWEEP;
    begin_window();
}

int64_t nodes_resident_bytes(void)
{
    static uint32_t most_nodes; /* those from before a restart stay resident */
    const struct stack_table *table = stack_table;
    if (!table) {
        return 0;
    }
    most_nodes = table->node_count > most_nodes ? table->node_count : most_nodes;
    return resident_bytes((uintptr_t)table, 1) +
           resident_bytes((uintptr_t)table->nodes, most_nodes * sizeof *table->nodes) +
           resident_bytes((uintptr_t)table->frames, table->frame_count * sizeof *table->frames) +
           resident_bytes((uintptr_t)table->texts, table->text_bytes);
}
