#include "harness/injected/probe/allocator.h"

#include "allocators/system/backends.h"
#include "allocators/tuned/tuned.h"
#include "harness/injected/common/api.h"
#include "harness/injected/common/interpreter.h"
#include "harness/injected/common/pools.h"
#include "harness/injected/probe/link.h"
#include "harness/injected/protocol/own_allocator.h"

#include <dlfcn.h>
#include <stdio.h>
#include <string.h>

static const struct allocator_backend *backend;
static struct python_allocator installed; /* zero where the interpreter keeps its own */
static struct python_arena_allocator real_arenas;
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
    /* A subinterpreter that closes passes NULL for each of its unused places. */
    if (arena && (int64_t)size == arenas.size) {
        arenas.released++;
        allocator_publish_arenas();
    }
}

static void count_arenas(int python_version)
{
    arenas.size = python_version >= 310 && sizeof(void *) == 8 ? 1 << 20 : 256 << 10;
    python.get_arena_allocator(&real_arenas);
    python.set_arena_allocator(
        &(struct python_arena_allocator){real_arenas.context, map_arena, unmap_arena});
}

/* The program then gets the allocator from TUNED_LIBRARY, as it will in production. */
static bool is_tuned_deployed(void)
{
    return backend == &tuned_backend && session->request.is_deployed;
}

static bool replace_allocator(struct fault *fault)
{
    if (python_is_free_threaded()) {
        return FAULT(fault, "a free-threaded Python cannot do without its own allocator");
    }
    struct allocator own;
    if (backend->is_malloc) {
        /* What PYTHONMALLOC=malloc does, for an interpreter that ignores it under -E or -I. */
        python.get_allocator(DOMAIN_RAW, &installed);
        if (session->request.is_deployed) {
            return true;
        }
    } else if (backend->open(&session->request.allocator_config, &own, fault)) {
        installed =
            (struct python_allocator){own.context, own.malloc, own.calloc, own.realloc, own.free};
    } else {
        return false;
    }
    python.set_allocator(DOMAIN_MEMORY, &installed);
    python.set_allocator(DOMAIN_OBJECT, &installed);
    return true;
}

void allocator_install(int python_version)
{
    backend = allocator_backend_find(session->request.allocator);
    backend = backend ? backend : &preloaded_backend;
    struct fault fault;
    if (session->request.own_allocator == OWN_MIMALLOC && python_version < 313) {
        link_abort(&(struct fault){CPYTHON_MIMALLOC " needs Python 3.13 or later"},
                   FAULT_OF_ALLOCATOR);
    }
    if (session->request.own_allocator != OWN_NONE) {
        count_arenas(python_version);
    } else if (!is_tuned_deployed() && !replace_allocator(&fault)) {
        link_abort(&fault, FAULT_OF_ALLOCATOR);
    }
}

static bool is_installed(enum python_domain domain)
{
    struct python_allocator actual;
    python.get_allocator(domain, &actual);
    return memcmp(&actual, &installed, sizeof actual) == 0;
}

/* Its name for the allocator of objects: "pymalloc", "mimalloc_debug"; "" if it has none. */
static const char *own_allocator_name(void)
{
    const char *(*get_name)(void) = dlsym(RTLD_DEFAULT, "_PyMem_GetCurrentAllocatorName");
    const char *name = get_name ? get_name() : NULL;
    return name ? name : python_is_free_threaded() ? "mimalloc" : "";
}

static bool prove_kind(struct interpreter_facts *facts, struct fault *fault)
{
    const struct probe_request *request = &session->request;
    bool wants_mimalloc = request->own_allocator == OWN_MIMALLOC;
    if (wants_mimalloc && !facts->uses_own_mimalloc) {
        return FAULT(fault,
                     CPYTHON_MIMALLOC " needs Python 3.13 or later, built with mimalloc, and "
                                      "started without -E and -I; this is %s",
                     facts->version);
    }
    /* A free-threaded build has no other. */
    if (!wants_mimalloc && facts->uses_own_mimalloc && !request->accepts_any_allocator &&
        !(python_is_free_threaded() && backend == &glibc_backend)) {
        return FAULT(fault, "pymalloc was asked for, but this interpreter uses its built-in "
                            "mimalloc; that is the allocator " CPYTHON_MIMALLOC);
    }
    return true;
}

static bool prove_own(struct interpreter_facts *facts, struct fault *fault)
{
    const struct probe_request *request = &session->request;
    struct allocator_identity *identity = &facts->identity;
    if (!request->accepts_any_allocator &&
        !backend->prove(&request->allocator_config, NULL, &facts->malloc_identity, fault)) {
        return false;
    }
    struct python_allocator raw;
    struct python_allocator objects;
    python.get_allocator(DOMAIN_RAW, &raw);
    python.get_allocator(DOMAIN_OBJECT, &objects);
    facts->has_debug_hooks = objects.context != NULL;
    facts->uses_own_mimalloc = strncmp(own_allocator_name(), "mimalloc", strlen("mimalloc")) == 0;
    if (!prove_kind(facts, fault)) {
        return false;
    }
    if (raw.malloc != objects.malloc &&
        strncmp(own_allocator_name(), "malloc", strlen("malloc")) != 0) {
        python_library(identity->library, sizeof identity->library);
        snprintf(identity->version, sizeof identity->version, "CPython %s", facts->version);
        return true;
    }
    if (!request->accepts_any_allocator) {
        return FAULT(fault, "this interpreter uses malloc in place of pymalloc; is it built "
                            "without pymalloc, or does the command set PYTHONMALLOC?");
    }
    facts->lacks_pymalloc = true;
    return system_find_library(identity, fault);
}

static bool prove_installed(struct interpreter_facts *facts, struct fault *fault)
{
    if (session->request.is_deployed && !is_installed(DOMAIN_OBJECT)) {
        return FAULT(fault, "Python ignored PYTHONMALLOC, as it does under -E and -I");
    }
    if (!is_installed(DOMAIN_MEMORY) || !is_installed(DOMAIN_OBJECT)) {
        return FAULT(fault, "Python replaced the allocator as it started, as it does under -X dev "
                            "and when the command sets PYTHONMALLOC");
    }
    const struct probe_request *request = &session->request;
    return backend->prove(&request->allocator_config, *request->library ? request->library : NULL,
                          &facts->identity, fault);
}

static bool prove_tuned_deployed(struct interpreter_facts *facts, struct fault *fault)
{
    if (!backend->prove(&session->request.allocator_config, NULL, &facts->identity, fault)) {
        return false;
    }
    struct python_allocator objects;
    python.get_allocator(DOMAIN_OBJECT, &objects);
    library_of_address((const void *)objects.malloc, &facts->identity);
    return strcmp(basename(facts->identity.library), TUNED_LIBRARY) == 0 ||
           FAULT(fault, TUNED_LIBRARY " does not serve this interpreter");
}

void allocator_prove(void)
{
    struct interpreter_facts *facts = &link_record()->facts;
    struct fault fault;
    bool (*prove)(struct interpreter_facts *, struct fault *) = is_tuned_deployed()
                                                                    ? prove_tuned_deployed
                                                                : installed.malloc ? prove_installed
                                                                                   : prove_own;
    if (!prove(facts, &fault)) {
        link_abort(&fault, FAULT_OF_ALLOCATOR);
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
        link_abort(&fault, FAULT_OF_ALLOCATOR);
    }
}

void allocator_describe_pools(void)
{
    struct probe_record *record = link_record();
    /* The counts of a stopped program end at the stop, and its shutdown may have changed them. */
    record->arenas = session->phase == PHASE_STOPPING ? record->arenas : arenas;
    bool is_current =
        record->arenas.mapped == arenas.mapped && record->arenas.released == arenas.released;
    if (arenas.mapped > 0 && is_current) {
        pools_prepare();
        pools_read(&record->pools);
    }
}
