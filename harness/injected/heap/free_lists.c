#include "harness/injected/heap/free_lists.h"

#include <dlfcn.h>

#define RECENT_BIRTHS 256.0F

enum {
    TUPLE_CAPACITY = 2000
};

static const struct {
    const char *type;
    int capacity;
    int since;
} free_lists[] = {
    {"PyDict_Type", 80, 313},      {"PyList_Type", 80, 313},           {"PySlice_Type", 1, 313},
    {"PyContext_Type", 255, 313},  {"_PyAsyncGenASend_Type", 80, 313}, {"PyListIter_Type", 10, 314},
    {"PyTupleIter_Type", 10, 314}, {"PyCFunction_Type", 16, 314},      {"PyCMethod_Type", 16, 314},
    {"PyMethod_Type", 20, 314},
};

struct type_class type_classes[TYPE_SLOTS];
int64_t spares[HEAP_CLASSES];

void free_lists_prepare(int64_t *capacities)
{
    for (int class = 1; class <= TUPLE_CLASSES; class ++) {
        capacities[class] = TUPLE_CAPACITY;
    }
    for (size_t index = 0; index < sizeof free_lists / sizeof *free_lists; index++) {
        const void *type = dlsym(RTLD_DEFAULT, free_lists[index].type);
        if (type && python.version >= free_lists[index].since) {
            *type_class_of(type) = (struct type_class){type, DICT_CLASS + (int)index};
            capacities[DICT_CLASS + index] = free_lists[index].capacity;
        }
    }
}

bool free_list_was_asked(int class, bool is_reused)
{
    static float unasked_shares[HEAP_CLASSES];
    static float owed[HEAP_CLASSES];
    if (is_reused || spares[class] > 0) {
        unasked_shares[class] += ((is_reused ? 1e-6F : 1) - unasked_shares[class]) / RECENT_BIRTHS;
        return is_reused;
    }
    owed[class] += unasked_shares[class];
    bool was_asked = owed[class] < 1;
    owed[class] -= was_asked ? 0 : 1;
    return was_asked;
}
