#include "harness/injected/explain/stacks.h"

#include "harness/injected/common/calls.h"
#include "harness/injected/common/interpreter.h"
#include "harness/injected/common/library_code.h"
#include "harness/injected/explain/causes.h"
#include "harness/injected/explain/known_frames.h"
#include "harness/injected/explain/state.h"
#include "results/memory.h"

#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <sys/uio.h>
#include <unistd.h>

enum {
    NO_OFFSET = -1,
    CACHE_SLOTS = 1 << 13,
    DEEPEST_WALK = 256,
    SHUTDOWN_DEPTH = 8, /* within which the event loop's caller lies, as a task dies */
    KEPT_INSIDE_LEAD = 5,
    KEPT_OUTERMOST = 12,
    CODE_WORDS = 24,
    REFERENCE_TAGS = 7,
    FRAME_WORDS = 8,        /* that hold all that is read of a frame, from 3.11 */
    MOST_HIDDEN_FRAMES = 4, /* in a row, that the interpreter keeps for itself */
};

/* Offsets in bytes, for 64 bits. */
static const struct layout {
    int version;
    int top;      /* in a thread's state */
    int then;     /* in what that leads to, if it is not the frame itself */
    int previous; /* these three are in a frame */
    int code;
    int position;
    int position_unit; /* in bytes of code; 0 if the position is an address */
    int instructions; /* in a code object; needed only where the interpreter cannot tell the line */
} layouts[] = {
    {308, 24, NO_OFFSET, 24, 32, 104, 1, 0},
    {309, 24, NO_OFFSET, 24, 32, 104, 1, 0},
    {310, 24, NO_OFFSET, 24, 32, 96, 2, 0},
    {311, 56, 8, 48, 32, 56, 0, 184},
    {312, 56, 0, 8, 0, 56, 0, 0},
    {313, 72, NO_OFFSET, 8, 0, 56, 0, 0},
    {314, 72, NO_OFFSET, 8, 0, 56, 0, 0},
    {315, 72, NO_OFFSET, 8, 0, 56, 0, 0},
};

static const struct layout *layout;
static pthread_t main_thread;
static THREAD_LOCAL bool is_in_doubt;
static size_t type_word;
static size_t file_word; /* in a code object; the function's name follows */

static struct {
    char *(*own_thread)(void);
    char *(*running_thread)(void);
    int (*line_of_frame)(const void *frame);
    int (*line_of_offset)(const void *code, int offset);
    ssize_t (*length)(const void *text);
    uint32_t (*character)(const void *text, ssize_t index);
    void *code_type;
} api;

/* A code object may be freed and its address used again, but hardly with those of its two names. */
static struct cached {
    const void *file;
    const void *function;
    uintptr_t position;
    uint16_t frame;
} cache[CACHE_SLOTS];

static void *pointer_at(const char *base, int offset)
{
    return *(void *const *)(base + offset);
}

/* Keeps the end of a long one. A name's bytes that were not UTF-8 come back as they were. */
static void encode(const void *text, char *bytes, size_t size)
{
    char *start = bytes + size;
    *--start = '\0';
    for (ssize_t index = api.length(text); index-- > 0 && start - bytes >= 4;) {
        uint32_t code = api.character(text, index);
        int more = code < 0x80 || (code >= 0xdc80 && code <= 0xdcff) ? 0
                   : code < 0x800                                    ? 1
                   : code < 0x10000                                  ? 2
                                                                     : 3;
        for (int each = 0; each < more; each++, code >>= 6) {
            *--start = (char)(0x80 | (code & 0x3f));
        }
        *--start = (char)(more ? 0xff80 >> more | code : code);
    }
    memmove(bytes, start, strlen(start) + 1);
}

static uint32_t intern_string(const void *string)
{
    char bytes[FOUND_TEXT];
    encode(string, bytes, sizeof bytes);
    return intern_text(bytes);
}

static enum frame_kind kind_of(const char *file)
{
    if (strncmp(file, "<frozen importlib", strlen("<frozen importlib")) == 0) {
        return IMPORTLIB_FRAME;
    }
    return is_library_code(file) ? LIBRARY_FRAME : USER_FRAME;
}

static void *const *code_of(const char *frame)
{
    const char *tagged = pointer_at(frame, layout->code);
    return (void *const *)(tagged - ((uintptr_t)tagged & REFERENCE_TAGS));
}

static int offset_in(const char *frame, void *const *code)
{
    if (layout->position_unit) {
        return layout->position_unit * *(const int *)(frame + layout->position);
    }
    const char *address = pointer_at(frame, layout->position);
    return (int)(address - (const char *)code) - layout->instructions;
}

static bool is_hit(const struct cached *cached, uintptr_t position, void *const *code_words)
{
    return cached->position == position && cached->file == code_words[file_word] &&
           cached->function == code_words[file_word + 1];
}

static uint16_t learn_frame(const char *frame, void *const *code, int offset)
{
    int line = api.line_of_frame ? api.line_of_frame(frame) : api.line_of_offset(code, offset);
    if (line <= 0) { /* a function makes its cells before its first line; they count for `def` */
        line = api.line_of_offset(code, -1);
    }
    struct known_frame found = {intern_string(code[file_word]), intern_string(code[file_word + 1]),
                                .line = line > 0 ? line : 0};
    const char *file = known_texts + found.file;
    found.kind = (uint8_t)kind_of(file);
    found.ends_tasks = strcmp(known_texts + found.function, "_cancel_all_tasks") == 0;
    bool is_shim = strcmp(file, "<shim>") == 0 || strcmp(file, "__init__") == 0;
    return is_shim ? NO_FRAME : intern_frame(found);
}

/* NO_FRAME for a frame that the interpreter keeps for itself. */
static uint16_t read_frame(const char *frame)
{
    void *const *code = code_of(frame);
    if (!code || code[type_word] != api.code_type) {
        return NO_FRAME;
    }
    int offset = offset_in(frame, code);
    uintptr_t position = (uintptr_t)code + (uintptr_t)offset;
    struct cached *cached = &cache[hash_mix(position) % CACHE_SLOTS];
    if (!is_hit(cached, position, code)) {
        *cached = (struct cached){code[file_word], code[file_word + 1], position,
                                  learn_frame(frame, code, offset)};
    }
    return cached->frame;
}

static size_t walk(uint16_t *found, size_t most)
{
    const char *thread = layout && !is_in_doubt ? api.own_thread() : NULL;
    const char *frame = thread ? pointer_at(thread, layout->top) : NULL;
    frame = frame && layout->then != NO_OFFSET ? pointer_at(frame, layout->then) : frame;
    size_t count = 0;
    for (; frame && count < most; frame = pointer_at(frame, layout->previous)) {
        found[count] = read_frame(frame);
        count += found[count] != NO_FRAME;
    }
    return count;
}

bool copy_safely(void *copy, const void *address, size_t size)
{
    return process_vm_readv(getpid(), &(struct iovec){copy, size}, 1,
                            &(struct iovec){(void *)address, size}, 1, 0) == (ssize_t)size;
}

/* Passes nothing to the interpreter, and so knows only the frames in the cache. */
static uint16_t innermost_in_doubt(void)
{
    const char *thread = api.own_thread();
    const char *address = thread ? pointer_at(thread, layout->top) : NULL;
    if (address && layout->then != NO_OFFSET &&
        !copy_safely(&address, address + layout->then, sizeof address)) {
        return UNKNOWN_FRAME;
    }
    for (int hidden = 0; address && hidden < MOST_HIDDEN_FRAMES; hidden++) {
        void *frame_words[FRAME_WORDS];
        void *code_words[CODE_WORDS + 1];
        const char *frame = (const char *)frame_words;
        if (!copy_safely(frame_words, address, sizeof frame_words)) {
            return UNKNOWN_FRAME;
        }
        void *const *code = code_of(frame);
        if (code && copy_safely(code_words, code, (file_word + 2) * sizeof *code) &&
            code_words[type_word] == api.code_type) {
            uintptr_t position = (uintptr_t)code + (uintptr_t)offset_in(frame, code);
            const struct cached *cached = &cache[hash_mix(position) % CACHE_SLOTS];
            if (!is_hit(cached, position, code_words)) {
                return UNKNOWN_FRAME;
            }
            if (cached->frame != NO_FRAME) {
                return cached->frame;
            }
        }
        address = pointer_at(frame, layout->previous);
    }
    return address ? UNKNOWN_FRAME : NO_FRAME;
}

void stack_set_in_doubt(bool is_wanted)
{
    is_in_doubt = is_wanted && layout && layout->version >= 311;
}

uint16_t stack_innermost(void)
{
    if (is_in_doubt) {
        return innermost_in_doubt();
    }
    uint16_t frame = NO_FRAME;
    walk(&frame, 1);
    return frame;
}

bool stack_is_ending_tasks(void)
{
    uint16_t all[SHUTDOWN_DEPTH];
    bool is_ending = false;
    for (size_t index = walk(all, SHUTDOWN_DEPTH); index-- > 0;) {
        is_ending |= known_frames[all[index]].ends_tasks;
    }
    return is_ending;
}

static void set_root(struct stack *stack, const uint16_t *all, size_t count)
{
    static uint16_t root;
    if (pthread_equal(pthread_self(), main_thread)) {
        for (size_t index = 0; index < count; index++) {
            root = known_frames[all[index]].kind == USER_FRAME ? all[index] : root;
        }
    }
    stack->root = root;
}

_Static_assert(NATIVE_DEPTH + DEEPEST_WALK + 1 <= DEEPEST_NODE, "a whole stack has a node");

/* True from a frame's second time in one stack on. `stack_number` tells the stacks apart. */
static bool is_repeated(uint16_t frame, uint64_t stack_number)
{
    static uint64_t last_stacks[UINT16_MAX + 1];
    bool was_seen = last_stacks[frame] == stack_number;
    last_stacks[frame] = stack_number;
    return was_seen;
}

/* A run for causes keeps every node, and recursion would give it too many. So each line is there
 * once, where it is innermost.
 *
 * The frames of importlib that only lead to a module's code are left out. */
static struct node_reference place(const uint16_t *all, size_t count,
                                   const struct native_frames *native, uint16_t lead)
{
    static uint64_t stack_number;
    stack_number++;
    uint16_t kept[DEEPEST_NODE];
    size_t depth = 0;
    for (; native && depth < native->count; depth++) {
        kept[depth] = native->frames[depth];
    }
    for (size_t index = 0; index < count; index++) {
        bool is_left_out = (index > 0 && known_frames[all[index]].kind == IMPORTLIB_FRAME) ||
                           (counts_causes && is_repeated(all[index], stack_number));
        if (!is_left_out) {
            kept[depth++] = all[index];
        }
    }
    if (count == 0 || count == DEEPEST_WALK) {
        kept[depth++] = intern_name(NOTE_FRAME, count ? "<outer frames>" : "<outside Python code>");
    }
    return nodes_place(kept, depth, lead);
}

static void capture(struct stack *stack, const struct native_frames *native, bool is_for_user)
{
    uint16_t all[DEEPEST_WALK];
    size_t count = walk(all, DEEPEST_WALK);
    set_root(stack, all, count);
    size_t lead = 0;
    while (lead < count && (is_for_user ? known_frames[all[lead]].kind != USER_FRAME
                                        : known_frames[all[lead]].kind == LIBRARY_FRAME)) {
        lead++;
    }
    bool takes_root = is_for_user && lead == count && stack->root != NO_FRAME;
    lead = lead < count ? lead : 0;
    stack->lead = takes_root                                        ? stack->root
                  : count == 0                                      ? NO_FRAME
                  : known_frames[all[lead]].kind == IMPORTLIB_FRAME ? IMPORT_FRAME
                                                                    : all[lead];
    stack->node = place(all, count, native, stack->lead);
    stack->depth = 0;
    for (size_t index = 0; index < count; index++) {
        bool is_kept = index < lead ? index < KEPT_INSIDE_LEAD
                                    : stack->depth < STACK_DEPTH - KEPT_OUTERMOST ||
                                          count - index <= KEPT_OUTERMOST;
        if (is_kept) {
            stack->frames[stack->depth++] = all[index];
        }
    }
}

void stack_capture(struct stack *stack, const struct native_frames *native)
{
    capture(stack, native, false);
}

void stack_capture_for_user(struct stack *stack)
{
    capture(stack, NULL, true);
    struct stack_node *node = node_of(stack->node);
    if (node) {
        node->is_pinned = true;
    }
}

void frame_describe(uint16_t frame, struct found_frame *found)
{
    const char *file = frame == NO_FRAME       ? "<outside Python code>"
                       : frame == IMPORT_FRAME ? "<code of imported modules>"
                                               : known_texts + known_frames[frame].file;
    snprintf(found->file, sizeof found->file, "%.*s", FOUND_TEXT - 1, file);
    snprintf(found->function, sizeof found->function, "%.63s",
             known_texts + known_frames[frame].function);
    found->line = known_frames[frame].line;
}

bool thread_has_gil(void)
{
    const char *own = api.running_thread ? api.own_thread() : NULL;
    return own && own == api.running_thread();
}

/* A code object's layout differs from build to build, so it is learnt from one. */
static bool find_names(void)
{
    struct python_object *code = python.compile("", "<pymembench>", PY_FILE_INPUT);
    struct python_object *file = code ? python.get_attribute(code, "co_filename") : NULL;
    struct python_object *function = file ? python.get_attribute(code, "co_name") : NULL;
    void *const *words = (void *const *)code;
    type_word = python_is_free_threaded() ? 3 : 1;
    for (size_t word = 0;
         function && !file_word && word < CODE_WORDS && words[type_word] == api.code_type; word++) {
        file_word = words[word] == file && words[word + 1] == function ? word : 0;
    }
    python.release(function);
    python.release(file);
    py_done(code);
    return file_word != 0;
}

bool stacks_attach(void)
{
    const struct python_symbol symbols[] = {
        {"PyGILState_GetThisThreadState", &api.own_thread, 0},
        {python.version < 313 ? "_PyThreadState_UncheckedGet" : "PyThreadState_GetUnchecked",
         &api.running_thread, 0},
        {"PyUnstable_InterpreterFrame_GetLine", &api.line_of_frame, 312},
        {"PyCode_Addr2Line", &api.line_of_offset, 0},
        {"PyUnicode_GetLength", &api.length, 0},
        {"PyUnicode_ReadChar", &api.character, 0},
        {"PyCode_Type", &api.code_type, 0},
        {0},
    };
    main_thread = pthread_self();
    bool is_known = sizeof(void *) == 8 && !python_bind(symbols) && find_names();
    for (size_t index = 0; is_known && index < COUNT_OF(layouts); index++) {
        layout = layouts[index].version == python.version ? &layouts[index] : layout;
    }
    return layout != NULL;
}
