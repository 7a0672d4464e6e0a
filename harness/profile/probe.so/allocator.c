#include "harness/profile/probe.so/allocator.h"

#include "allocators/pymalloc/pymalloc.h"
#include "allocators/system/backends.h"
#include "harness/profile/probe.so/link.h"
#include "harness/python/allocators.h"
#include "harness/python/interpreter.h"

#include <dlfcn.h>
#include <stdio.h>
#include <string.h>

/* PyObjectArenaAllocator */
struct arena_allocator {
    void *context;
    void *(*map)(void *context, size_t size);
    void (*unmap)(void *context, void *arena, size_t size);
};

static void (*get_allocator)(enum python_domain domain, struct python_allocator *allocator);
static void (*set_allocator)(enum python_domain domain, struct python_allocator *allocator);

static const struct allocator_backend *backend;
static struct python_allocator installed; /* zero where the interpreter keeps its own */
static struct arena_allocator real_arenas;
static struct arena_counts arenas;

void allocator_publish_arenas(void)
{
    if (link_is_recording()) {
        link_record()->arenas = arenas;
    }
}

/* From 3.11 the frame stack comes from here too, in smaller pieces. */
static void *map_arena(void *context, size_t size)
{
    void *arena = real_arenas.map(context, size);
    if (arena && (int64_t)size == arenas.size) {
        int64_t held = ++arenas.mapped - arenas.released;
        arenas.peak = held > arenas.peak ? held : arenas.peak;
        allocator_publish_arenas();
    }
    return arena;
}

static void unmap_arena(void *context, void *arena, size_t size)
{
    real_arenas.unmap(context, arena, size);
    if ((int64_t)size == arenas.size) {
        arenas.released++;
        allocator_publish_arenas();
    }
}

static void count_arenas(int python_version)
{
    void (*get)(struct arena_allocator * allocator) = NULL;
    void (*set)(struct arena_allocator * allocator) = NULL;
    const struct python_symbol symbols[] = {
        {"PyObject_GetArenaAllocator", &get},
        {"PyObject_SetArenaAllocator", &set},
        {0},
    };
    if (!python_bind(symbols)) {
        arenas.size = python_version >= 310 && sizeof(void *) == 8 ? 1 << 20 : 256 << 10;
        get(&real_arenas);
        set(&(struct arena_allocator){real_arenas.context, map_arena, unmap_arena});
    }
}

static bool replace_allocator(struct fault *fault)
{
    if (python_is_free_threaded()) {
        return FAULT(fault, "a free-threaded Python cannot do without its own allocator");
    }
    struct allocator own;
    if (backend->is_malloc) {
        /* What PYTHONMALLOC=malloc does, for an interpreter that ignores it under -E or -I. */
        get_allocator(DOMAIN_RAW, &installed);
    } else if (backend->open(&session->request.allocator_config, &own, fault)) {
        installed =
            (struct python_allocator){own.context, own.malloc, own.calloc, own.realloc, own.free};
    } else {
        return false;
    }
    set_allocator(DOMAIN_MEMORY, &installed);
    set_allocator(DOMAIN_OBJECT, &installed);
    return true;
}

void allocator_install(int python_version)
{
    const struct python_symbol symbols[] = {
        {"PyMem_GetAllocator", &get_allocator},
        {"PyMem_SetAllocator", &set_allocator},
        {0},
    };
    if (python_bind(symbols)) {
        link_abort(&(struct fault){"it does not export PyMem_SetAllocator"}, false);
    }
    backend = allocator_backend_find(session->request.allocator);
    backend = backend ? backend : &preloaded_backend;
    struct fault fault;
    if (backend == &pymalloc_backend) {
        count_arenas(python_version);
    } else if (!replace_allocator(&fault)) {
        link_abort(&fault, true);
    }
}

static bool is_installed(enum python_domain domain)
{
    struct python_allocator actual;
    get_allocator(domain, &actual);
    return memcmp(&actual, &installed, sizeof actual) == 0;
}

static bool prove_own(struct interpreter_facts *facts, struct fault *fault)
{
    static const struct config defaults;
    struct allocator_identity *identity = &facts->identity;
    if (!session->request.accepts_any_allocator &&
        !glibc_backend.prove(&defaults, NULL, identity, fault)) {
        return FAULT(fault, "the interpreter's own allocator was asked for, but %s serves malloc",
                     identity->library);
    }
    struct python_allocator raw;
    struct python_allocator objects;
    get_allocator(DOMAIN_RAW, &raw);
    get_allocator(DOMAIN_OBJECT, &objects);
    facts->has_debug_hooks = objects.context != NULL;
    if (raw.malloc != objects.malloc) {
        python_library(identity->library, sizeof identity->library);
        snprintf(identity->version, sizeof identity->version, "CPython %s", facts->version);
        return true;
    }
    if (!session->request.accepts_any_allocator) {
        return FAULT(fault, "this interpreter uses malloc in place of pymalloc; is it built "
                            "without pymalloc, or does the command set PYTHONMALLOC?");
    }
    facts->lacks_pymalloc = true;
    return system_find_library(identity, fault);
}

static bool prove_installed(struct interpreter_facts *facts, struct fault *fault)
{
    if (!is_installed(DOMAIN_MEMORY) || !is_installed(DOMAIN_OBJECT)) {
        return FAULT(fault, "Python replaced the allocator as it started, as it does under -X dev "
                            "and when the command sets PYTHONMALLOC");
    }
    const struct probe_request *request = &session->request;
    return backend->prove(&request->allocator_config, *request->library ? request->library : NULL,
                          &facts->identity, fault);
}

void allocator_prove(void)
{
    struct interpreter_facts *facts = &link_record()->facts;
    struct fault fault;
    if (!(installed.malloc ? prove_installed(facts, &fault) : prove_own(facts, &fault))) {
        link_abort(&fault, true);
    }
}

void allocator_admit_subinterpreter(int python_version)
{
    if (installed.malloc && !backend->is_malloc && python_version >= 312) {
        struct fault fault;
        fault_format(&fault,
                     "%s needs one GIL, and the program starts a subinterpreter, which may "
                     "have its own",
                     backend->name);
        link_abort(&fault, true);
    }
}

void allocator_describe_pools(void)
{
    struct probe_record *record = link_record();
    int (*print_pools)(FILE *) = dlsym(RTLD_DEFAULT, "_PyObject_DebugMallocStats");
    FILE *table = print_pools && arenas.mapped > 0
                      ? fmemopen(record->pool_table, sizeof record->pool_table - 1, "w")
                      : NULL;
    if (table) {
        print_pools(table);
        fclose(table);
    }
}
