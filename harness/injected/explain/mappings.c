#include "harness/injected/explain/mappings.h"

#include "harness/injected/explain/library_pools.h"
#include "harness/injected/explain/reserves.h"
#include "harness/injected/explain/state.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <link.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define PAGE_IS_PRESENT (UINT64_C(1) << 63)
#define PAGE_IS_OF_A_FILE (UINT64_C(1) << 61)

enum maker {
    MALLOC,
    PYTHON,
    PROBE, /* for an allocator of ours that it has given the interpreter */
    OURSELVES,
    OTHER,
};

enum {
    MOST_MAPPINGS = 1 << 17,
    LARGEST_ARENA = 1 << 20,
    SMALLEST_ARENA = 256 << 10,
};

struct range {
    uintptr_t start;
    uintptr_t end;
};

static struct range code_of[OTHER];
static bool is_open;
static bool has_hooks;

static struct mapping {
    struct range range;
    const void *caller; /* NULL for a stack */
    enum maker maker;
    bool is_shared;
    int64_t resident;
} mappings[MOST_MAPPINGS];
static size_t count;

static _Atomic bool has_lazy_free;
static _Atomic bool has_lazy_free_of_others;
static const void *largest_caller;
static pthread_key_t stack_key;

static bool holds(struct range range, uintptr_t address)
{
    return range.start <= address && address < range.end;
}

static struct range range_of(const void *start, size_t size)
{
    size_t page = (size_t)sysconf(_SC_PAGESIZE);
    return (struct range){(uintptr_t)start, ((uintptr_t)start + size + page - 1) / page * page};
}

static struct range segment_range(const struct dl_phdr_info *file, const ElfW(Phdr) * segment)
{
    uintptr_t start = file->dlpi_addr + segment->p_vaddr;
    return (struct range){start, start + (segment->p_type == PT_LOAD ? segment->p_memsz : 0)};
}

static int find_code(struct dl_phdr_info *file, size_t size, void *addresses)
{
    (void)size;
    for (size_t index = 0; index < file->dlpi_phnum; index++) {
        struct range range = segment_range(file, &file->dlpi_phdr[index]);
        for (enum maker maker = 0; maker < OTHER; maker++) {
            code_of[maker] = holds(range, ((uintptr_t *)addresses)[maker]) ? range : code_of[maker];
        }
    }
    return 0;
}

static enum maker maker_of(const void *caller)
{
    enum maker maker = 0;
    while (maker < OTHER && !holds(code_of[maker], (uintptr_t)caller)) {
        maker++;
    }
    return is_open ? maker : MALLOC;
}

/* A module that is built into the interpreter, such as mmap, lies in the same file as Python's
 * allocator. The allocator maps memory only under our hooks, and so while the thread is busy. */
static enum maker maker_of_new(const void *caller)
{
    enum maker maker = maker_of(caller);
    return maker == PYTHON && has_hooks && !busy ? OTHER : maker;
}

static void add(struct range range, struct mapping origin)
{
    if (count < MOST_MAPPINGS && range.start < range.end) {
        mappings[count++] =
            (struct mapping){range, origin.caller, origin.maker, origin.is_shared, 0};
    }
}

/* Gives the last that it cut into; its caller is NULL if there is none. */
static struct mapping cut(struct range gone)
{
    struct mapping last = {0};
    for (size_t index = count; index-- > 0;) {
        struct mapping old = mappings[index];
        if (old.range.start < gone.end && gone.start < old.range.end) {
            mappings[index] = mappings[--count];
            add((struct range){old.range.start, gone.start}, old);
            add((struct range){gone.end, old.range.end}, old);
            last = old;
            if (old.range.start <= gone.start && gone.end <= old.range.end) {
                break;
            }
        }
    }
    return last;
}

static void forget_stack(void *start)
{
    state_lock();
    for (size_t index = count; index-- > 0;) {
        if (mappings[index].range.start == (uintptr_t)start) {
            mappings[index] = mappings[--count];
        }
    }
    state_unlock();
}

void mappings_open(const void *in_malloc, const void *in_python, const void *in_probe)
{
    uintptr_t addresses[OTHER] = {(uintptr_t)in_malloc, (uintptr_t)in_python, (uintptr_t)in_probe,
                                  (uintptr_t)mappings_open};
    dl_iterate_phdr(find_code, addresses);
    pthread_key_create(&stack_key, forget_stack);
    is_open = true;
}

void mappings_note_hooks(void)
{
    has_hooks = true;
}

/* malloc may hold a lock of its own, so its calls never wait for the state's lock. */
void mappings_add(const void *start, size_t size, bool is_shared, const void *caller)
{
    enum maker maker = maker_of_new(caller);
    if (is_shared && maker != OTHER) {
        return;
    }
    if (maker == MALLOC) {
        reserves_add(start, size);
        return;
    }
    state_lock();
    add(range_of(start, size),
        (struct mapping){.caller = caller, .maker = maker, .is_shared = is_shared});
    state_unlock();
    if (maker == OTHER && size >= LARGEST_ARENA && !busy) {
        library_pools_await_return();
    }
}

void mappings_remove(const void *start, size_t size, const void *caller)
{
    if (maker_of(caller) == MALLOC) {
        reserves_remove(start, size);
        return;
    }
    state_lock();
    cut(range_of(start, size));
    state_unlock();
}

void mappings_move(const void *start, size_t size, const void *new_start, size_t new_size,
                   const void *caller)
{
    if (maker_of(caller) != MALLOC) {
        state_lock();
        struct mapping old = cut(range_of(start, size));
        if (old.caller) {
            add(range_of(new_start, new_size), old);
        }
        state_unlock();
    }
}

bool mappings_is_of_others(const void *start, const void *caller)
{
    if (maker_of(caller) != PYTHON) {
        return maker_of(caller) == OTHER;
    }
    bool is_found = false;
    state_lock();
    for (size_t index = count; !is_found && index-- > 0;) {
        is_found = mappings[index].maker == OTHER && holds(mappings[index].range, (uintptr_t)start);
    }
    state_unlock();
    return is_found;
}

void mappings_note_lazy_free(const void *start, const void *caller)
{
    has_lazy_free = true;
    if (mappings_is_of_others(start, caller)) {
        has_lazy_free_of_others = true;
    }
}

bool mappings_may_be_lazy(void)
{
    return has_lazy_free;
}

void mappings_add_own_stack(void)
{
    pthread_attr_t attributes;
    void *start = NULL;
    size_t size = 0;
    if (!pthread_getspecific(stack_key) && pthread_getattr_np(pthread_self(), &attributes) == 0) {
        pthread_attr_getstack(&attributes, &start, &size);
        pthread_attr_destroy(&attributes);
        pthread_setspecific(stack_key, start);
        state_lock();
        add(range_of(start, size), (struct mapping){.maker = OTHER});
        state_unlock();
    }
}

struct library_walk {
    int page_map;
    struct memory_reading *reading;
};

/* A page of a library's data is anonymous once it has been written. */
static int64_t anonymous_bytes(int page_map, struct range range)
{
    uint64_t entries[512];
    size_t page = (size_t)sysconf(_SC_PAGESIZE);
    size_t end = (range.end + page - 1) / page;
    int64_t bytes = 0;
    for (size_t first = range.start / page; first < end;
         first += sizeof entries / sizeof *entries) {
        size_t wanted = (end - first) * sizeof *entries;
        ssize_t size = pread(page_map, entries, wanted < sizeof entries ? wanted : sizeof entries,
                             (off_t)(first * sizeof *entries));
        for (ssize_t index = 0; index < size / (ssize_t)sizeof *entries; index++) {
            bool is_anonymous =
                (entries[index] & (PAGE_IS_PRESENT | PAGE_IS_OF_A_FILE)) == PAGE_IS_PRESENT;
            bytes += is_anonymous ? (int64_t)page : 0;
        }
    }
    return bytes;
}

static int measure_library(struct dl_phdr_info *file, size_t size, void *context)
{
    (void)size;
    const struct library_walk *walk = context;
    for (size_t index = 0; index < file->dlpi_phnum; index++) {
        struct range range = segment_range(file, &file->dlpi_phdr[index]);
        if (file->dlpi_phdr[index].p_flags & PF_W && range.start < range.end) {
            int64_t *sum =
                holds(range, (uintptr_t)mappings) ? &walk->reading->own : &walk->reading->libraries;
            *sum += anonymous_bytes(walk->page_map, range);
        }
    }
    return 0;
}

void libraries_measure(struct memory_reading *reading)
{
    struct library_walk walk = {open("/proc/self/pagemap", O_RDONLY | O_CLOEXEC), reading};
    if (walk.page_map >= 0) {
        dl_iterate_phdr(measure_library, &walk);
        close(walk.page_map);
    }
}

/* From 3.11, Python maps its frames in pieces that are smaller than any arena. */
static bool is_stack(const struct mapping *mapping)
{
    return mapping->maker == PYTHON ? mapping->range.end - mapping->range.start < SMALLEST_ARENA
                                    : !mapping->caller;
}

size_t mappings_count(void)
{
    return count;
}

void mappings_of_libraries(void (*listener)(void *context, uintptr_t start, int64_t resident),
                           void *context)
{
    for (const struct mapping *mapping = mappings; mapping < mappings + count; mapping++) {
        if (mapping->maker == OTHER && !is_stack(mapping)) {
            listener(context, mapping->range.start, mapping->resident);
        }
    }
}

int64_t mappings_measure(struct memory_reading *reading)
{
    int64_t shared = 0;
    int64_t largest = 0;
    for (struct mapping *mapping = mappings; mapping < mappings + count; mapping++) {
        enum maker maker = mapping->maker;
        int64_t size = (int64_t)(mapping->range.end - mapping->range.start);
        /* pymalloc gives back no part of an arena. */
        if (maker != PYTHON || size > LARGEST_ARENA || mapping->resident < size) {
            mapping->resident = resident_bytes(mapping->range.start, (size_t)size);
        }
        if (mapping->is_shared) {
            shared += mapping->resident;
        } else if (maker == OURSELVES) {
            reading->own += mapping->resident;
        } else if (is_stack(mapping)) {
            reading->mappings += mapping->resident;
            reading->stacks += mapping->resident;
        } else if (maker == OTHER) {
            reading->mappings += mapping->resident;
        } else {
            reading->heap += mapping->resident;
        }
        if (maker == OTHER && !is_stack(mapping) && mapping->resident > largest) {
            largest = mapping->resident;
            largest_caller = mapping->caller;
        }
    }
    reading->is_lazy_in_mappings = has_lazy_free_of_others;
    return shared < reading->shared ? shared : reading->shared; /* others may have touched them */
}

void mappings_name_largest(char *name, size_t size)
{
    Dl_info library;
    if (largest_caller && dladdr(largest_caller, &library) && library.dli_fname) {
        snprintf(name, size, "%s", basename(library.dli_fname));
    }
}
