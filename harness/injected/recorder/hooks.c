/* Preloaded into the recorded command. In an interpreter it wraps the memory and object allocators
 * before main runs, and so sees their very first request. */
#include "harness/injected/common/allocators.h"
#include "harness/injected/common/interpreter.h"
#include "harness/injected/recorder/sender.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#if __has_include(<sys/single_threaded.h>)
#include <sys/single_threaded.h>
#define HAS_ONE_THREAD __libc_single_threaded
#else
#define HAS_ONE_THREAD false
#endif

/* PyStatus, which is the same in every version. */
struct python_status {
    int type;
    const char *function;
    const char *message;
    int exit_code;
};

static struct sender sender;

/* The GIL is not enough: subinterpreters may each have their own, and some builds have none. The
 * lock covers the request too, so that an address is never reused before its free is sent. */
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;

static inline bool lock(void)
{
    return !HAS_ONE_THREAD && pthread_mutex_lock(&mutex) == 0;
}

static inline void unlock(bool is_locked)
{
    if (is_locked) {
        pthread_mutex_unlock(&mutex);
    }
}

static void *hook_malloc(void *context, size_t size)
{
    const struct python_allocator *wrapped = context;
    bool is_locked = lock();
    void *block = wrapped->malloc(wrapped->context, size);
    if (block) {
        sender_send(&sender, SHORT_MALLOC, size, block);
    }
    unlock(is_locked);
    return block;
}

static void *hook_calloc(void *context, size_t count, size_t size)
{
    const struct python_allocator *wrapped = context;
    bool is_locked = lock();
    void *block = wrapped->calloc(wrapped->context, count, size);
    if (block) {
        sender_send_long(&sender, TRACE_CALLOC, count * size, block, NULL);
    }
    unlock(is_locked);
    return block;
}

static void *hook_realloc(void *context, void *old_block, size_t size)
{
    const struct python_allocator *wrapped = context;
    bool is_locked = lock();
    void *block = wrapped->realloc(wrapped->context, old_block, size);
    if (block && old_block) {
        sender_send_long(&sender, TRACE_REALLOC, size, block, old_block);
    } else if (block) {
        sender_send(&sender, SHORT_MALLOC, size, block);
    }
    unlock(is_locked);
    return block;
}

static void hook_free(void *context, void *block)
{
    const struct python_allocator *wrapped = context;
    bool is_locked = lock();
    if (block) {
        sender_send(&sender, SHORT_FREE, 0, block);
    }
    wrapped->free(wrapped->context, block);
    unlock(is_locked);
}

static void before_fork(void)
{
    pthread_mutex_lock(&mutex);
    sender_before_fork(&sender);
}

static void after_fork_in_parent(void)
{
    pthread_mutex_unlock(&mutex);
}

static void after_fork_in_child(void)
{
    sender_after_fork_in_child(&sender);
    pthread_mutex_unlock(&mutex);
}

static bool may_choose_allocators(int count, char **arguments)
{
    for (int index = 1; index < count; index++) {
        const char *option = arguments[index][0] == '-' ? strchr(arguments[index], 'X') : NULL;
        const char *next = index + 1 < count ? arguments[index + 1] : "";
        if (option && strncmp(option[1] ? option + 1 : next, "dev", 3) == 0) {
            return true;
        }
    }
    return getenv("PYTHONMALLOC") || getenv("PYTHONDEVMODE");
}

/* PYTHONMALLOC and development mode replace the allocators, hooks and all, as Python is
 * pre-initialised. That happens only once, so do it now, the way that python's main would. */
static void preinitialize(int count, char **arguments)
{
    void (*default_config)(void *config) = NULL;
    struct python_status (*start)(const void *config, ssize_t count, char **arguments) = NULL;
    const struct python_symbol symbols[] = {
        {"PyPreConfig_InitPythonConfig", &default_config, 0},
        {"Py_PreInitializeFromBytesArgs", &start, 0},
        {0},
    };
    if (!python_bind(symbols)) {
        int config[64] = {0}; /* a PyPreConfig is about a dozen ints */
        default_config(config);
        start(config, count, arguments); /* main meets any error again, and reports it */
    }
}

static void install_hooks(void)
{
    static struct python_allocator wrapped[DOMAIN_OBJECT + 1];
    void (*get_allocator)(enum python_domain domain, struct python_allocator * allocator) = NULL;
    void (*set_allocator)(enum python_domain domain, struct python_allocator * allocator) = NULL;
    const struct python_symbol symbols[] = {
        {"PyMem_GetAllocator", &get_allocator, 0},
        {"PyMem_SetAllocator", &set_allocator, 0},
        {0},
    };
    if (python_bind(symbols)) {
        return;
    }
    for (int domain = DOMAIN_MEMORY; domain <= DOMAIN_OBJECT; domain++) {
        get_allocator(domain, &wrapped[domain]);
        set_allocator(domain, &(struct python_allocator){&wrapped[domain], hook_malloc, hook_calloc,
                                                         hook_realloc, hook_free});
    }
}

/* glibc gives constructors the arguments of main. */
__attribute__((constructor)) static void attach(int count, char **arguments)
{
    int version = python_version();
    if (version == PYTHON_NONE || !sender_connect(&sender)) {
        return;
    }
    if (version > sender.session->python_version) {
        sender.session->python_version = version;
    }
    if (version < PYTHON_OLDEST) {
        return;
    }
    sender_start(&sender, version, arguments);
    if (!sender.channel) {
        sender.session->unrecorded++;
        return;
    }
    if (may_choose_allocators(count, arguments)) {
        preinitialize(count, arguments);
    }
    install_hooks();
    pthread_atfork(before_fork, after_fork_in_parent, after_fork_in_child);
}
