/* The object allocator of an installed CPython: the yardstick for our pymalloc. */
#include "allocators/system/backends.h"

#include <dlfcn.h>
#include <stdio.h>
#include <string.h>

struct libpython_config {
    const char *library;
};

enum {
    OLDEST_MINOR = 8,
    NEWEST_MINOR = 15,
    DOMAIN_RAW = 0,
    DOMAIN_OBJECT = 2,
};

/* CPython's PyMemAllocatorEx. */
struct python_allocator {
    void *context;
    void *(*malloc)(void *context, size_t size);
    void *(*calloc)(void *context, size_t count, size_t size);
    void *(*realloc)(void *context, void *block, size_t size);
    void (*free)(void *context, void *block);
};

struct python {
    void *handle;
    const char *version;
    struct python_allocator objects;
};

static void *open_library(const struct libpython_config *config, struct fault *fault)
{
    void *handle = NULL;
    if (config->library) {
        handle = dlopen(config->library, RTLD_NOW | RTLD_GLOBAL);
        if (!handle) {
            fault_format(fault, "python-library: %s", dlerror());
        }
        return handle;
    }
    for (int minor = NEWEST_MINOR; minor >= OLDEST_MINOR && !handle; minor--) {
        char name[32];
        snprintf(name, sizeof name, "libpython3.%d.so.1.0", minor);
        handle = dlopen(name, RTLD_NOW | RTLD_GLOBAL);
    }
    if (!handle) {
        fault_format(fault, "no libpython3 is installed (Debian: %s); or --set python-library=PATH",
                     libpython_backend.package);
    }
    return handle;
}

static bool load(const struct libpython_config *config, struct python *python, struct fault *fault)
{
    python->handle = open_library(config, fault);
    if (!python->handle) {
        return false;
    }
    typedef void get_function(int domain, struct python_allocator *allocator);
    get_function *get = (get_function *)dlsym(python->handle, "PyMem_GetAllocator");
    const char *(*version)(void) = (const char *(*)(void))dlsym(python->handle, "Py_GetVersion");
    if (!get || !version) {
        return FAULT(fault, "python-library: %s is not a libpython3",
                     config->library ? config->library : "the default");
    }
    struct python_allocator raw;
    python->version = version();
    get(DOMAIN_RAW, &raw);
    get(DOMAIN_OBJECT, &python->objects);
    if (raw.malloc == python->objects.malloc || strstr(python->version, "free-threading")) {
        return FAULT(fault, "this libpython (%.8s) does not use a plain pymalloc", python->version);
    }
    return true;
}

static bool libpython_prove(const void *config, const char *library,
                            struct allocator_identity *identity, struct fault *fault)
{
    struct python python;
    if (!built_in_prove(config, library, identity, fault) || !load(config, &python, fault)) {
        return false;
    }
    library_of_address((const void *)python.objects.malloc, identity);
    snprintf(identity->version, sizeof identity->version, "CPython %.*s",
             (int)strcspn(python.version, " "), python.version);
    return true;
}

/* From 3.12 the arenas belong to an interpreter, so one must be running. Its start-up objects stay
 * in them, and fall in the baseline RSS. */
static bool start_interpreter(const struct python *python, struct fault *fault)
{
    void (*initialize)(int) = (void (*)(int))dlsym(python->handle, "Py_InitializeEx");
    int *no_site = dlsym(python->handle, "Py_NoSiteFlag");
    int *isolated = dlsym(python->handle, "Py_IsolatedFlag");
    if (!initialize || !no_site || !isolated) {
        return FAULT(fault, "this libpython (%.8s) cannot be started", python->version);
    }
    *no_site = 1;
    *isolated = 1;
    initialize(0);
    return true;
}

static bool libpython_open(const void *config, struct allocator *allocator, struct fault *fault)
{
    struct python python;
    if (!load(config, &python, fault)) {
        return false;
    }
    bool needs_interpreter = strverscmp(python.version, "3.12") >= 0;
    if (needs_interpreter && !start_interpreter(&python, fault)) {
        return false;
    }
    /* The functions that PyObject_Malloc dispatches to, so the indirection is the same as ours. */
    *allocator = (struct allocator){
        .context = python.objects.context,
        .malloc = python.objects.malloc,
        .calloc = python.objects.calloc,
        .realloc = python.objects.realloc,
        .free = python.objects.free,
        .is_bound_to_thread = needs_interpreter, /* it finds the arenas by the thread's state */
    };
    return true;
}

static const struct setting settings[] = {
    {"python-library", SETTING_TEXT, offsetof(struct libpython_config, library), NULL,
     .help = "the path of a libpython3.N.so; by default the newest that is installed"},
    {0},
};

const struct allocator_backend libpython_backend = {
    .name = "libpython",
    .help = "the real PyObject_Malloc of an installed CPython",
    .package = "python3-dev",
    .settings = settings,
    .prove = libpython_prove,
    .open = libpython_open,
};
