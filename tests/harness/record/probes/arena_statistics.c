/* Loaded into a recorded interpreter. CPython prints its arena statistics only while no hook is
 * installed, so this takes the recorder's out, prints, and exits, with no request in between. */
#include "harness/injected/common/allocators.h"

#include <dlfcn.h>
#include <stdio.h>
#include <unistd.h>

typedef void access_function(int domain, struct python_allocator *allocator);

__attribute__((visibility("default"))) void print_and_exit(void);

void print_and_exit(void)
{
    access_function *get = dlsym(RTLD_DEFAULT, "PyMem_GetAllocator");
    access_function *set = dlsym(RTLD_DEFAULT, "PyMem_SetAllocator");
    int (*print)(FILE *) = dlsym(RTLD_DEFAULT, "_PyObject_DebugMallocStats");
    for (int domain = DOMAIN_MEMORY; domain <= DOMAIN_OBJECT; domain++) {
        struct python_allocator hook;
        get(domain, &hook);
        set(domain, hook.context); /* the allocator that the hook wraps */
    }
    _exit(print(stderr) ? 0 : 1);
}
