#include "harness/injected/explain/pointers.h"

#include "allocators/pages.h"
#include "harness/injected/explain/state.h"

#include <sys/uio.h>
#include <unistd.h>

#define FOUND_ENOUGH 0.95 /* of the bytes that lacked an owner */

enum {
    LEAST_WANTED_BYTES = 4 << 20,
    MOST_LEADS = 1 << 21,
    PIECE_WORDS = 512,
    GUESSED_BYTES = 256, /* of a block whose size no header tells */
    /* glibc keeps a block's size in the word before it, with flags in the low bits. */
    CHUNK_ALIGNMENT = 16,
    SMALLEST_CHUNK = 32,
    LARGEST_CHUNK = 1 << 30,
    CHUNK_FLAGS = 7,
    PREVIOUS_IS_USED = 1,
    IS_MAPPED = 2,
    COLLECTOR_HEADER = 16,
};

/* Memory that is still to be read. */
struct lead {
    uintptr_t address;
    size_t size;  /* 0 if it is not known */
    size_t owner; /* a node */
};

struct search {
    struct walk *walk;
    struct bitmap followed;
    struct bitmap tracked;
    struct lead *leads;
    size_t count;
    pid_t process;
    bool wants_objects;
};

static int64_t unowned_bytes(const struct search *search)
{
    int64_t bytes = 0;
    for (const struct row *row = search->walk->rows; row < search->walk->rows + FOUND_ROWS; row++) {
        if (row->is_of_python && (search->wants_objects || 2 * row->native_bytes > row->bytes)) {
            bytes += row->bytes - row->owned_bytes;
        }
    }
    return bytes;
}

/* Gives how many it could read. */
static size_t read_words(const struct search *search, uintptr_t address, uintptr_t *words,
                         size_t count)
{
    struct iovec from = {(void *)address,
                         count * sizeof *words}; // NOLINT(performance-no-int-to-ptr)
    ssize_t size =
        process_vm_readv(search->process, &(struct iovec){words, from.iov_len}, 1, &from, 1, 0);
    return size > 0 ? (size_t)size / sizeof *words : 0;
}

/* The collector's header leads to every other container. */
static bool is_header_of_object(const struct search *search, uintptr_t address)
{
    for (uintptr_t at = address; at <= address + 2 * (uintptr_t)COLLECTOR_HEADER;
         at += COLLECTOR_HEADER) {
        if (bitmap_has(&search->walk->seen, at) || bitmap_has(&search->tracked, at)) {
            return true;
        }
    }
    return false;
}

static void add_lead(struct search *search, struct lead lead)
{
    if (search->count < MOST_LEADS && !bitmap_has(&search->followed, lead.address) &&
        !is_header_of_object(search, lead.address) && bitmap_add(&search->followed, lead.address)) {
        search->leads[search->count++] = lead;
    }
}

/* Gives whether the word could be a pointer. */
static bool follow_word(struct search *search, uintptr_t word, size_t owner)
{
    struct walk *walk = search->walk;
    if (word % sizeof word != 0 || word >> REGION_SHIFT >= REGIONS) {
        return false;
    }
    if (bitmap_has(&walk->seen, word)) {
        return true;
    }
    if (bitmap_has(&search->tracked, word)) {
        // NOLINTNEXTLINE(performance-no-int-to-ptr)
        walk_visit(walk, (struct python_object *)word, (int64_t)owner);
        return true;
    }
    struct block *block = walk_find_block(walk, word);
    if (block && block->row != MAPPINGS_ROW) {
        walk_claim(walk, block, walk->nodes[owner]);
        if (block->origin != IN_HEAP) {
            add_lead(search, (struct lead){block->start, block->end - block->start, owner});
        }
        return true;
    }
    if (bitmap_has(&walk->near_malloc, word)) {
        add_lead(search, (struct lead){word, 0, owner});
        return true;
    }
    return word > (uintptr_t)1 << REGION_SHIFT;
}

/* The usable size of the block in use that glibc's header describes; 0 if it is no such header. */
static size_t size_by_header(const struct search *search, uintptr_t start, const uintptr_t *words,
                             size_t count)
{
    size_t size = words[0] & ~(uintptr_t)CHUNK_FLAGS;
    if (size < SMALLEST_CHUNK || size > LARGEST_CHUNK || size % CHUNK_ALIGNMENT != 0) {
        return 0;
    }
    if (words[0] & IS_MAPPED) {
        return start % (uintptr_t)getpagesize() == CHUNK_ALIGNMENT ? size - CHUNK_ALIGNMENT : 0;
    }
    uintptr_t next = 0;
    if (size / sizeof next < count) {
        next = words[size / sizeof next];
    } else {
        read_words(search, start + size - sizeof next, &next, 1);
    }
    bool is_header = next & PREVIOUS_IS_USED && next % CHUNK_ALIGNMENT <= CHUNK_FLAGS &&
                     next >= SMALLEST_CHUNK && next <= LARGEST_CHUNK;
    return is_header ? size - sizeof next : 0;
}

/* A library may keep a word or two of its own before the address that it hands on. */
static size_t size_from(const struct search *search, uintptr_t address)
{
    if (!findings->process.uses_glibc) {
        return GUESSED_BYTES;
    }
    uintptr_t words[GUESSED_BYTES / sizeof address];
    uintptr_t first = address - address % CHUNK_ALIGNMENT - CHUNK_ALIGNMENT;
    size_t count = read_words(search, first - sizeof *words, words, sizeof words / sizeof *words);
    for (size_t skipped = 4; count > 2 && skipped > 0;) {
        skipped -= 2;
        uintptr_t start = first + skipped * sizeof *words;
        size_t size = size_by_header(search, start, words + skipped, count - skipped);
        if (size > address - start) {
            return size - (address - start);
        }
    }
    return 0;
}

/* Leaves a block at the first piece that holds no pointer: the rest is likely to be data too. */
static void read_lead(struct search *search, struct lead lead)
{
    uintptr_t words[PIECE_WORDS];
    size_t left = (lead.size ? lead.size : size_from(search, lead.address)) / sizeof *words;
    for (bool has_pointers = true; left > 0 && has_pointers; lead.address += sizeof words) {
        size_t wanted = left < PIECE_WORDS ? left : PIECE_WORDS;
        size_t count = read_words(search, lead.address, words, wanted);
        left -= wanted;
        has_pointers = false;
        for (size_t index = 0; index < count; index++) {
            has_pointers |= follow_word(search, words[index], lead.owner);
        }
    }
}

static void read_body(struct search *search, size_t node)
{
    struct python_object *object = search->walk->nodes[node].object;
    const struct type_facts *facts = facts_of(object);
    const uintptr_t *words = (const uintptr_t *)object;
    size_t count = facts->is_of_extension ? words_in_body(facts) : 0;
    for (size_t word = 2; word < count; word++) {
        if (words[word] != (uintptr_t)facts->type) {
            follow_word(search, words[word], node);
        }
    }
}

/* All owners advance together, so a block goes to the owner that is the fewest pointers away. */
static void search_all(struct search *search, int64_t enough_bytes)
{
    struct walk *walk = search->walk;
    size_t node = 0;
    for (size_t lead = 0; !walk->has_failed && unowned_bytes(search) > enough_bytes; lead++) {
        for (; node < walk->count; node++) {
            read_body(search, node);
            walk_on(walk);
        }
        if (lead == search->count) {
            return;
        }
        read_lead(search, search->leads[lead]);
    }
    walk_on(walk);
}

void pointers_follow(struct walk *walk, struct python_object *containers)
{
    ssize_t count = python.length(containers);
    struct search search = {walk, .process = getpid(), .wants_objects = count > 0};
    int64_t wanted = unowned_bytes(&search);
    if (walk->has_failed || wanted < LEAST_WANTED_BYTES) {
        return;
    }
    search.leads = pages_reserve(MOST_LEADS * sizeof *search.leads);
    if (search.leads && bitmap_open(&search.followed, WORD_SHIFT) &&
        bitmap_open(&search.tracked, WORD_SHIFT)) {
        for (ssize_t index = 0; index < count; index++) {
            bitmap_add(&search.tracked, (uintptr_t)python.list_get(containers, index));
        }
        search_all(&search, (int64_t)((1 - FOUND_ENOUGH) * (double)wanted));
    }
    bitmap_close(&search.followed);
    bitmap_close(&search.tracked);
    pages_unmap(search.leads, MOST_LEADS * sizeof *search.leads);
}
