/* A type keeps only its exact instances for reuse. So a dying object is given a copy of its type,
 * and the type's own function then frees it as it would an instance of a subclass. */
#include "harness/injected/explain/recycling.h"

#include "harness/injected/common/api.h"
#include "harness/injected/common/interpreter.h"

#include <string.h>

enum {
    TYPE_DEALLOCATE = 4, /* as in type_layout.h */
    TYPE_WORDS = 49,     /* that every version has, after an object's header */
    COPY_WORDS = 64,
};

typedef void deallocator(void **object);

static size_t header_words;

static struct recycled_type {
    void **type;
    void *copy[COPY_WORDS];
} dicts, lists, tuples;

static void deallocate(struct recycled_type *recycled, void **object)
{
    if (object[header_words - 1] == recycled->type) {
        object[header_words - 1] = recycled->copy;
    }
    ((deallocator *)recycled->copy[header_words + TYPE_DEALLOCATE])(object);
}

static void deallocate_dict(void **object)
{
    deallocate(&dicts, object);
}

static void deallocate_list(void **object)
{
    deallocate(&lists, object);
}

static void deallocate_tuple(void **object)
{
    deallocate(&tuples, object);
}

static void take_over(struct recycled_type *recycled, struct python_object *type, deallocator *own)
{
    recycled->type = (void **)type;
    memcpy(recycled->copy, type, (header_words + TYPE_WORDS) * sizeof(void *));
    recycled->type[header_words + TYPE_DEALLOCATE] = own;
}

void recycling_stop(void)
{
    header_words = python_is_free_threaded() ? 4 : 2;
    take_over(&dicts, python.dict_type, deallocate_dict);
    take_over(&lists, python.list_type, deallocate_list);
    take_over(&tuples, python.tuple_type, deallocate_tuple);
}
