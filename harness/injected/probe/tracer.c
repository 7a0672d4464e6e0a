#include "harness/injected/probe/tracer.h"

#include "harness/injected/common/interpreter.h"
#include "harness/injected/common/python_hooks.h"
#include "harness/injected/probe/link.h"
#include "harness/injected/probe/sender.h"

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

static ALWAYS_INLINE void send_request(struct request request, const void *result)
{
    if (request.kind == REQUEST_FREE) {
        sender_send(&sender, SHORT_FREE, 0, request.block);
    } else if (request.kind == REQUEST_CALLOC) {
        sender_send_long(&sender, TRACE_CALLOC, request_bytes(request), result, NULL);
    } else if (request.block) {
        sender_send_long(&sender, TRACE_REALLOC, request.size, result, request.block);
    } else {
        sender_send(&sender, SHORT_MALLOC, request.size, result);
    }
}

static ALWAYS_INLINE void *serve(const struct python_allocator *inner, struct request request)
{
    bool is_locked = !HAS_ONE_THREAD && pthread_mutex_lock(&mutex) == 0;
    void *result = python_pass_on(inner, request);
    if (request.kind == REQUEST_FREE ? request.block : result) {
        send_request(request, result);
    }
    if (is_locked) {
        pthread_mutex_unlock(&mutex);
    }
    return result;
}

DEFINE_PYTHON_HOOKS(serve)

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

void tracer_start(int python_version, int count, char **arguments)
{
    /* A program that embeds Python may export little more of the API than this. */
    const struct python_symbol symbols[] = {
        {"PyMem_GetAllocator", &python.get_allocator, 0},
        {"PyMem_SetAllocator", &python.set_allocator, 0},
        {0},
    };
    if (python_bind(symbols)) {
        return;
    }
    sender_start(&sender, python_version, arguments);
    if (!sender.channel) {
        session->unrecorded++;
        return;
    }
    if (may_choose_allocators(count, arguments)) {
        preinitialize(count, arguments);
    }
    wrap_python_allocators();
    pthread_atfork(before_fork, after_fork_in_parent, after_fork_in_child);
}
