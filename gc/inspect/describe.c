#include "gc/inspect/describe.h"

#include "gc/objects.h"

#include <inttypes.h>
#include <stdio.h>

enum {
    SHOWN_CHARACTERS = 24,
    ESCAPE_SIZE = sizeof "\\U0010ffff",
};

/* As ascii() does, so that the text is the same in every terminal and every model. */
static void describe_string(const struct object *string, char *text, size_t size)
{
    char shown[SHOWN_CHARACTERS + ESCAPE_SIZE];
    int used = 0;
    size_t index = 0;
    for (; index < string_length(string) && used < SHOWN_CHARACTERS; index++) {
        uint32_t code = string_character(string, index);
        if (code >= ' ' && code < 0x7f) {
            shown[used++] = (char)code;
        } else {
            int width = code <= 0xff ? 2 : code <= 0xffff ? 4 : 8;
            used += snprintf(shown + used, ESCAPE_SIZE, "\\%c%0*" PRIx32, "xuU"[width / 4], width,
                             code);
        }
    }
    snprintf(text, size, "str '%.*s'%s", used, shown, index < string_length(string) ? "..." : "");
}

struct description describe(const struct object *object)
{
    struct description description;
    char *text = description.text;
    size_t size = sizeof description.text;
    const char *type = object_type_name(object);
    switch (object->kind) {
    case OBJECT_INT:
        snprintf(text, size, "int %" PRId64, int_value(object));
        break;
    case OBJECT_BIG_INT:
        snprintf(text, size, "int beyond 64 bits");
        break;
    case OBJECT_FLOAT:
        snprintf(text, size, "float %g", float_value(object));
        break;
    case OBJECT_STRING:
        describe_string(object, text, size);
        break;
    case OBJECT_INSTANCE:
        snprintf(text, size, "%s", type);
        break;
    case OBJECT_WEAKREF:
        snprintf(text, size, "%s%s", weakref_get(object) ? "" : "dead ", type);
        break;
    default:
        snprintf(text, size, "%s of %zu", type, object_length(object));
    }
    return description;
}
