#include "workloads/field/objects/timed_release.h"

enum {
    DEFAULT_LINKS = 4000000
};

enum link_type {
    LINK_LIST,
    LINK_TUPLE,
    LINK_DICT,
    LINK_INSTANCE,
};

struct deep_chain_config {
    int link;
};

struct deep_chain {
    struct object *head;
    struct object *tail; /* held twice while the chain is whole */
};

/* NULL if there is no memory. */
static struct object *link_new(struct heap *heap, enum link_type type, struct object *next)
{
    if (type == LINK_TUPLE) {
        return tuple_new(heap, &next, 1);
    }
    if (type == LINK_INSTANCE) {
        struct object *instance = instance_new(heap, CLASS_PLAIN);
        if (instance) {
            instance_set(heap, instance, next);
        }
        return instance;
    }
    struct object *link = type == LINK_LIST ? list_new(heap) : dict_new(heap);
    if (link &&
        !(type == LINK_LIST ? list_append(heap, link, next) : dict_append(heap, link, next))) {
        object_assign(heap, &link, NULL);
    }
    return link;
}

/* The collector is off, as it has no part in what is shown. */
static bool warm_up(struct run *run)
{
    const struct deep_chain_config *config = run->config;
    struct deep_chain *chain = run->state;
    heap_enable(run->heap, false);
    chain->tail = list_new(run->heap);
    chain->head = chain->tail ? object_retain(chain->tail) : NULL;
    for (int64_t left = run_scaled(run, DEFAULT_LINKS); chain->head && left > 0; left--) {
        object_assign(run->heap, &chain->head, link_new(run->heap, config->link, chain->head));
    }
    return chain->head || run_out_of_memory(run);
}

static bool work(struct run *run)
{
    const struct deep_chain *chain = run->state;
    run_timed_release(run, chain->head);
    run->items = run_scaled(run, DEFAULT_LINKS);
    return true;
}

static bool finish(struct run *run)
{
    const struct deep_chain *chain = run->state;
    bool is_all_freed = object_refcount(chain->tail) == 1;
    object_release(run->heap, chain->tail);
    return is_all_freed || FAULT(&run->fault, "the chain was not freed to its end");
}

static const struct setting settings[] = {
    {.name = "link",
     .kind = SETTING_CHOICE,
     .offset = offsetof(struct deep_chain_config, link),
     .initial = "list",
     .choices = (const char *const[]){"list", "tuple", "dict", "instance", NULL},
     .help = "the container that each link is"},
    {0},
};

const struct workload deep_chain_workload = {
    .name = "deep-chain",
    .help = "drops a chain of 4 million containers at once; shows a long pause that no collector "
            "setting shortens, and no stack overflow",
    .item = "link",
    .reach = REACHES_OBJECTS,
    .settings = settings,
    .state_size = sizeof(struct deep_chain),
    .warm_up = warm_up,
    .work = work,
    .finish = finish,
    .twin = "deep_chain",
};
