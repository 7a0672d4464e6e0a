#include "harness/injected/explain/allocator_reports.h"

#include "harness/injected/common/calls.h"
#include "harness/injected/common/interpreter.h"
#include "harness/injected/common/pools.h"

#include <string.h>

struct domains {
    struct python_allocator memory;
    struct python_allocator object;
};

static struct domains plain;
static struct domains hooked;
static bool (*may_swap)(void);
static struct python_object *real_print_statistics;
static struct python_object *real_count_blocks;

static struct domains get_domains(void)
{
    struct domains domains;
    python.get_allocator(DOMAIN_MEMORY, &domains.memory);
    python.get_allocator(DOMAIN_OBJECT, &domains.object);
    return domains;
}

static void set_domains(struct domains *domains)
{
    python.set_allocator(DOMAIN_MEMORY, &domains->memory);
    python.set_allocator(DOMAIN_OBJECT, &domains->object);
}

/* Gives whether it did. Hooks that the program has put over ours, such as tracemalloc's, stay. */
static bool take_hooks_out(void)
{
    struct domains current = get_domains();
    bool swaps = may_swap && memcmp(&current, &hooked, sizeof current) == 0 && may_swap();
    if (swaps) {
        set_domains(&plain);
    }
    return swaps;
}

int64_t allocator_reports_bytes_in_pools(void)
{
    static struct pool_table pools;
    bool swaps = !python_is_free_threaded() && take_hooks_out();
    bool is_read = pools_read(&pools);
    if (swaps) {
        set_domains(&hooked);
    }
    return is_read ? pools.allocated_bytes : -1;
}

static struct python_object *call_without_hooks(struct python_object *function,
                                                struct python_object *arguments,
                                                struct python_object *keywords)
{
    bool swaps = take_hooks_out();
    struct python_object *result = python.call_with_keywords(function, arguments, keywords);
    if (swaps) {
        set_domains(&hooked);
    }
    return result;
}

static struct python_object *print_statistics(struct python_object *self,
                                              struct python_object *arguments,
                                              struct python_object *keywords)
{
    (void)self;
    return call_without_hooks(real_print_statistics, arguments, keywords);
}

static struct python_object *count_blocks(struct python_object *self,
                                          struct python_object *arguments,
                                          struct python_object *keywords)
{
    (void)self;
    return call_without_hooks(real_count_blocks, arguments, keywords);
}

void allocator_reports_attach(void (*install_hooks)(void), bool (*has_one_allocating_thread)(void))
{
    static struct python_method print = {"_debugmallocstats", .with_keywords = print_statistics};
    static struct python_method count = {"getallocatedblocks", .with_keywords = count_blocks};
    may_swap = has_one_allocating_thread;
    plain = get_domains();
    install_hooks();
    hooked = get_domains();
    struct python_object *sys = python.import("sys");
    if (sys) {
        real_print_statistics = py_replace(sys, &print);
        /* Before 3.13 it counts pymalloc's blocks whatever stands in front. */
        real_count_blocks = python.version >= 313 ? py_replace(sys, &count) : NULL;
    }
    py_done(sys);
}
