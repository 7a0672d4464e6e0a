#include "harness/injected/explain/native_frames.h"

#include "harness/injected/explain/known_frames.h"
#include "harness/injected/explain/state.h"

#include <dlfcn.h>
#include <link.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <unwind.h>

enum {
    MOST_LIBRARIES = 2048,
    LONGEST_WALK = 48,
    LONGEST_INTERPRETER_RUN = 6, /* of frames; what lies beyond is called by an outer line */
    CACHE_SETS = 64,
    CACHE_WAYS = 4,
};

enum library_role {
    SHOWN,
    HIDDEN, /* ours */
    INTERPRETER,
    UNWINDER, /* it calls malloc under a lock that unwinding takes */
    SWITCHER, /* of stacks: what lies beyond its frames belongs to another coroutine */
};

struct library {
    uintptr_t start; /* of its code */
    uintptr_t end;
    uintptr_t base;
    uint32_t path; /* a known text */
    enum library_role role;
};

/* The return addresses of one stack, and where each lay. While they all lie there still, the stack
 * is the same, which is far quicker to check than to unwind. */
struct walk {
    const void *start; /* the frame of native_frames_find */
    struct return_address {
        const uintptr_t *place;
        uintptr_t value;
    } returns[LONGEST_WALK];
    size_t length;
    bool can_be_checked;
    int interpreter_run;
    struct native_frames found;
};

static struct {
    _Unwind_Reason_Code (*backtrace)(_Unwind_Trace_Fn step, void *context);
    _Unwind_Ptr (*address)(struct _Unwind_Context *context);
    _Unwind_Word (*stack_pointer)(struct _Unwind_Context *context);
    _Unwind_Ptr (*function)(struct _Unwind_Context *context);
} unwinder;

static _Atomic bool is_attached;
static uintptr_t evaluator; /* the function that runs Python's code */

/* The unwinder may take locks, which a forked child would never see released. */
static pthread_rwlock_t fork_lock = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;

/* The state's lock guards these. */
static struct library libraries[MOST_LIBRARIES];
static size_t library_count;
static unsigned long long unloads;
static struct walk cache[CACHE_SETS][CACHE_WAYS];
static size_t cache_turn;

static bool holds(const struct library *library, uintptr_t address)
{
    return library->start <= address && address < library->end;
}

struct search {
    uintptr_t address;
    struct library library;
    char path[FOUND_TEXT];
    unsigned long long unloads;
};

static int search_file(struct dl_phdr_info *file, size_t size, void *context)
{
    (void)size;
    struct search *search = context;
    search->unloads = file->dlpi_subs;
    for (size_t index = 0; search->address && index < file->dlpi_phnum; index++) {
        const ElfW(Phdr) *segment = &file->dlpi_phdr[index];
        uintptr_t start = file->dlpi_addr + segment->p_vaddr;
        struct library library = {start, start + segment->p_memsz, .base = file->dlpi_addr};
        if (segment->p_type == PT_LOAD && holds(&library, search->address)) {
            search->library = library;
            snprintf(search->path, sizeof search->path, "%s", file->dlpi_name);
            return 1;
        }
    }
    return !search->address;
}

static enum library_role role_of(const struct library *library, const char *path)
{
    const char *name = basename(path);
    if (holds(library, evaluator) || !*path) {
        return INTERPRETER;
    }
    if (holds(library, (uintptr_t)unwinder.backtrace)) {
        return UNWINDER;
    }
    if (holds(library, (uintptr_t)role_of) || strcmp(name, "to_malloc.so") == 0) {
        return HIDDEN;
    }
    return strstr(name, "greenlet") || strstr(name, "fiber") ? SWITCHER : SHOWN;
}

/* Its `end` is 0 if the address is in no library, as generated code is. */
static struct library library_at(uintptr_t address)
{
    struct search search = {.address = address};
    state_lock();
    for (size_t index = 0; !search.library.end && index < library_count; index++) {
        if (holds(&libraries[index], address)) {
            search.library = libraries[index];
        }
    }
    state_unlock();
    if (!search.library.end && dl_iterate_phdr(search_file, &search)) {
        state_lock();
        search.library.role = role_of(&search.library, search.path);
        search.library.path = intern_text(search.path);
        if (library_count < MOST_LIBRARIES) {
            libraries[library_count++] = search.library;
        }
        state_unlock();
    }
    return search.library;
}

/* Another library may since have been loaded at the address of one that is gone. */
static void forget_unloaded_libraries(void)
{
    struct search search = {0};
    dl_iterate_phdr(search_file, &search);
    state_lock();
    if (search.unloads != unloads) {
        unloads = search.unloads;
        library_count = 0;
        memset(cache, 0, sizeof cache);
    }
    state_unlock();
}

static void add_frame(struct native_frames *found, const struct library *library,
                      uintptr_t function)
{
    if (holds(library, function) && function - library->base <= INT32_MAX) {
        state_lock();
        uint16_t frame = intern_frame((struct known_frame){
            library->path, .line = (int32_t)(function - library->base), .kind = NATIVE_FRAME});
        state_unlock();
        found->frames[found->count] = frame;
        found->count += frame != NO_FRAME;
    }
}

static _Unwind_Reason_Code take_step(struct _Unwind_Context *context, void *untyped)
{
    struct walk *walk = untyped;
    uintptr_t address = unwinder.address(context);
    uintptr_t function = unwinder.function(context);
    struct library library = library_at(address - 1);
    // NOLINTNEXTLINE(performance-no-int-to-ptr)
    const uintptr_t *place = (const uintptr_t *)unwinder.stack_pointer(context) - 1;
    if (library.end && (const void *)place > walk->start) {
        walk->can_be_checked &= *place == address;
        walk->returns[walk->length++] = (struct return_address){place, address};
    }
    if (library.end && (library.role == SHOWN || library.role == SWITCHER)) {
        add_frame(&walk->found, &library, function);
    }
    walk->interpreter_run = library.role == INTERPRETER ? walk->interpreter_run + 1 : 0;
    bool is_last = !library.end || library.role == SWITCHER || function == evaluator ||
                   walk->interpreter_run == LONGEST_INTERPRETER_RUN ||
                   walk->length == LONGEST_WALK || walk->found.count == NATIVE_DEPTH;
    return is_last ? _URC_END_OF_STACK : _URC_NO_REASON;
}

/* Goes outwards, so each place that it reads is in a frame that is known to be there. */
__attribute__((no_sanitize("address"))) static bool is_present_stack(const struct walk *walk,
                                                                     const void *start)
{
    bool is_same = walk->start == start;
    for (size_t index = 0; is_same && index < walk->length; index++) {
        is_same = *walk->returns[index].place == walk->returns[index].value;
    }
    return is_same;
}

static bool find_in_cache(const struct walk *set, const void *start, struct native_frames *found)
{
    bool is_found = false;
    state_lock();
    for (size_t way = 0; !is_found && way < CACHE_WAYS; way++) {
        is_found = is_present_stack(&set[way], start);
        if (is_found) {
            *found = set[way].found;
        }
    }
    state_unlock();
    return is_found;
}

__attribute__((noinline)) void native_frames_find(struct native_frames *found, const void *caller)
{
    const void *start = __builtin_frame_address(0);
    struct walk *set = cache[hash_mix((uintptr_t)start ^ (uintptr_t)caller << 16) % CACHE_SETS];
    found->count = 0;
    if (!is_attached || find_in_cache(set, start, found) ||
        pthread_rwlock_tryrdlock(&fork_lock) != 0) {
        return;
    }
    forget_unloaded_libraries();
    struct walk walk = {start, .can_be_checked = true};
    if (library_at((uintptr_t)caller).role != UNWINDER) {
        unwinder.backtrace(take_step, &walk);
    }
    *found = walk.found;
    if (walk.can_be_checked && walk.length > 0) {
        state_lock();
        set[cache_turn++ % CACHE_WAYS] = walk;
        state_unlock();
    }
    pthread_rwlock_unlock(&fork_lock);
}

static void lock_for_fork(void)
{
    pthread_rwlock_wrlock(&fork_lock);
}

static void unlock_in_parent(void)
{
    pthread_rwlock_unlock(&fork_lock);
}

static void unlock_in_child(void)
{
    fork_lock = (pthread_rwlock_t)PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
}

bool native_frames_attach(void)
{
    void *library = dlopen("libgcc_s.so.1", RTLD_NOW | RTLD_LOCAL);
    if (library) {
        unwinder.backtrace = dlsym(library, "_Unwind_Backtrace");
        unwinder.address = dlsym(library, "_Unwind_GetIP");
        unwinder.stack_pointer = dlsym(library, "_Unwind_GetCFA");
        unwinder.function = dlsym(library, "_Unwind_GetRegionStart");
    }
    evaluator = (uintptr_t)dlsym(RTLD_DEFAULT, "_PyEval_EvalFrameDefault");
    dlerror();
    /* These handlers are the latest, so they come before the one that takes the state's lock. */
    is_attached = unwinder.backtrace && unwinder.address && unwinder.stack_pointer &&
                  unwinder.function && evaluator &&
                  pthread_atfork(lock_for_fork, unlock_in_parent, unlock_in_child) == 0;
    return is_attached;
}
