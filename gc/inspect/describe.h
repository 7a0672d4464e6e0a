/* An object in a few words: "list of 3", "int 1000", "str 'word'". */
#pragma once

#include "gc/objects/layout.h"

/* Returned by value, so that `describe(object).text` can be an argument of printf. */
struct description {
    char text[128];
};

struct description describe(const struct object *object);
