/* Gives pymalloc-tuned to the interpreter of a deployed program. It measures nothing, prints
 * nothing and interposes no function. It acts once, before main, and leaves the process as it was
 * wherever it cannot be sure that it is safe: docs/exec.md lists those cases. */
#include "allocators/tuned/tuned.h"
#include "harness/injected/common/allocators.h"
#include "harness/injected/common/interpreter.h"

#include <string.h>

enum {
    FIRST_WITH_SEVERAL_GILS = 312,
    NEWEST_TESTED = 315,
};

static struct {
    int (*is_initialized)(void);
    void (*get_allocator)(enum python_domain, struct python_allocator *);
    void (*set_allocator)(enum python_domain, struct python_allocator *);
    void *(*main_interpreter)(void);
    void *(*newest_interpreter)(void);
    void *(*current_thread)(void);
    void *(*interpreter_of)(void *thread);
} api;

static struct allocator tuned;
static struct python_allocator raw;

static bool bind_api(int version)
{
    const struct python_symbol symbols[] = {
        {"Py_IsInitialized", &api.is_initialized, 0},
        {"PyMem_GetAllocator", &api.get_allocator, 0},
        {"PyMem_SetAllocator", &api.set_allocator, 0},
        {"PyInterpreterState_Main", &api.main_interpreter, 0},
        {"PyInterpreterState_Head", &api.newest_interpreter, 0},
        {version >= 313 ? "PyThreadState_GetUnchecked" : "_PyThreadState_UncheckedGet",
         &api.current_thread, FIRST_WITH_SEVERAL_GILS},
        {"PyThreadState_GetInterpreter", &api.interpreter_of, FIRST_WITH_SEVERAL_GILS},
        {0},
    };
    return python_bind(symbols) == NULL;
}

static bool is_in_main_interpreter(void)
{
    void *thread = api.current_thread();
    return thread && api.interpreter_of(thread) == api.main_interpreter();
}

/* A new interpreter may have its own GIL, and so allocate beside the main one. Once it is listed,
 * and before its first object, CPython asks this function for the interpreter's thread state (3.12)
 * or for the state of its pymalloc (later versions). */
static void *notice_interpreters(void *context, size_t count, size_t size)
{
    if (api.newest_interpreter() != api.main_interpreter()) {
        tuned_restrict(&tuned, is_in_main_interpreter);
    }
    return raw.calloc(context, count, size);
}

/* From 3.12, a program that embeds Python and starts it a second time gets pymalloc back, which
 * cannot free our blocks. */
static bool may_serve(int version, const char *program)
{
    if (version < PYTHON_OLDEST || version > NEWEST_TESTED || python_is_free_threaded() ||
        !bind_api(version) || api.is_initialized()) {
        return false;
    }
    struct python_allocator objects;
    api.get_allocator(DOMAIN_OBJECT, &objects);
    bool is_hooked = objects.context != NULL; /* by a debug build, or by another library */
    bool is_embedded = !program || !strstr(basename(program), "python");
    return !is_hooked && !(is_embedded && version >= FIRST_WITH_SEVERAL_GILS);
}

/* glibc gives constructors the arguments of main. */
__attribute__((constructor)) static void on_load(int count, char **arguments)
{
    int version = python_version();
    struct config config = {0};
    struct fault fault;
    if (!may_serve(version, count > 0 ? arguments[0] : NULL) ||
        !settings_bind(tuned_backend.settings, NULL, NULL, &config, &fault) ||
        !tuned_backend.open(&config, &tuned, &fault)) {
        return;
    }
    if (version >= FIRST_WITH_SEVERAL_GILS) {
        api.get_allocator(DOMAIN_RAW, &raw);
        struct python_allocator watching = raw;
        watching.calloc = notice_interpreters;
        api.set_allocator(DOMAIN_RAW, &watching);
    }
    struct python_allocator own = {tuned.context, tuned.malloc, tuned.calloc, tuned.realloc,
                                   tuned.free};
    api.set_allocator(DOMAIN_MEMORY, &own);
    api.set_allocator(DOMAIN_OBJECT, &own);
}
