#include "harness/injected/probe/imports.h"

#include <limits.h>
#include <string.h>

enum {
    INSTRUCTION_SIZE = 2
};

static struct import_listener listening;
static struct python_object *builtins;

/* From 3.15, a lazy import statement calls the second. */
static struct importer {
    struct python_method method;
    struct python_object *real;
    struct python_object *stand_in;
} eager, lazy;

static bool is_in_block;

/* The opcodes that import statements are made of. Their numbers differ from version to version,
 * so they are learnt from this interpreter's compiler. */
static bool is_import_opcode[UCHAR_MAX + 1];

static bool learn_opcodes(void)
{
    struct python_object *code = python.compile(
        "import a.b.c as d\nfrom e import f\nfrom g import *\n", "<pymembench>", PY_FILE_INPUT);
    struct python_object *bytecode = code ? python.get_attribute(code, "co_code") : NULL;
    char *bytes = NULL;
    ssize_t size = 0;
    bool is_read = bytecode && python.as_bytes(bytecode, &bytes, &size) == 0;
    for (ssize_t at = 0; at < size; at += INSTRUCTION_SIZE) {
        is_import_opcode[(unsigned char)bytes[at]] = true;
    }
    python.release(bytecode);
    python.release(code);
    return is_read;
}

enum sequel {
    NOT_AN_IMPORT, /* the first use of a name that was imported lazily */
    BLOCK_GOES_ON,
    BLOCK_FOLLOWS,
    NO_IMPORT_FOLLOWS,
};

/* What comes after the import that the frame is executing. */
static enum sequel look_ahead(struct python_object *frame)
{
    int64_t now = py_take_integer(python.get_attribute(frame, "f_lasti"));
    struct python_object *code = python.get_attribute(frame, "f_code");
    struct python_object *bytecode = code ? python.get_attribute(code, "co_code") : NULL;
    char *bytes = NULL;
    ssize_t size = 0;
    enum sequel sequel = NO_IMPORT_FOLLOWS;
    if (now >= 0 && bytecode && python.as_bytes(bytecode, &bytes, &size) == 0) {
        bool is_same_block = true;
        if (now < size && !is_import_opcode[(unsigned char)bytes[now]]) {
            sequel = NOT_AN_IMPORT;
            size = 0;
        }
        for (ssize_t at = now + INSTRUCTION_SIZE; at < size; at += INSTRUCTION_SIZE) {
            if (bytes[at] == bytes[now]) {
                sequel = is_same_block ? BLOCK_GOES_ON : BLOCK_FOLLOWS;
                break;
            }
            is_same_block = is_same_block && is_import_opcode[(unsigned char)bytes[at]];
        }
    }
    python.release(code);
    py_done(bytecode);
    return sequel;
}

/* A statement passes (name, globals, locals, names, level), and at the top level its globals are
 * its locals. An import from C looks the same, but for a list of names. */
static bool is_statement_of_main(struct python_object *arguments)
{
    if (python.tuple_size(arguments) < 5 ||
        python.tuple_get(arguments, 1) != python.tuple_get(arguments, 2)) {
        return false;
    }
    struct python_object *name = python.dict_get_named(python.tuple_get(arguments, 1), "__name__");
    const char *text = name ? python.as_text(name) : "";
    if (!text) {
        python.clear_error();
    }
    return text && strcmp(text, "__main__") == 0 &&
           python.is_instance(python.tuple_get(arguments, 3), python.list_type) == 0;
}

static void stop_watching(const struct importer *importer)
{
    const char *name = importer->method.name;
    struct python_object *current = python.get_attribute(builtins, name);
    if (current && current == importer->stand_in) {
        python.set_attribute_named(builtins, name, importer->real);
    }
    py_done(current);
}

static struct python_object *import_with(struct python_object *real_import,
                                         struct python_object *arguments,
                                         struct python_object *keywords)
{
    struct python_object *frame = is_statement_of_main(arguments) ? python.current_frame() : NULL;
    enum sequel sequel = frame ? look_ahead(frame) : NOT_AN_IMPORT;
    if (sequel == NOT_AN_IMPORT) {
        return python.call_with_keywords(real_import, arguments, keywords);
    }
    if (!is_in_block) {
        is_in_block = true;
        listening.before_block();
    }
    struct python_object *module = python.call_with_keywords(real_import, arguments, keywords);
    if (module && sequel != BLOCK_GOES_ON) {
        is_in_block = false;
        listening.after_block(frame);
    }
    if (module && sequel == NO_IMPORT_FOLLOWS) {
        stop_watching(&eager);
        stop_watching(&lazy);
    }
    return module;
}

static struct python_object *on_import(struct python_object *self, struct python_object *arguments,
                                       struct python_object *keywords)
{
    (void)self;
    return import_with(eager.real, arguments, keywords);
}

static struct python_object *on_lazy_import(struct python_object *self,
                                            struct python_object *arguments,
                                            struct python_object *keywords)
{
    (void)self;
    return import_with(lazy.real, arguments, keywords);
}

static bool stand_in_for(struct importer *importer, struct python_method method)
{
    importer->method = method;
    importer->real = py_replace(builtins, &importer->method);
    importer->stand_in = importer->real ? python.get_attribute(builtins, method.name) : NULL;
    return importer->stand_in != NULL;
}

bool imports_watch(struct import_listener listener)
{
    listening = listener;
    builtins = learn_opcodes() ? python.import("builtins") : NULL;
    if (!builtins) {
        return false;
    }
    stand_in_for(&lazy, (struct python_method){"__lazy_import__", .with_keywords = on_lazy_import});
    return stand_in_for(&eager, (struct python_method){"__import__", .with_keywords = on_import});
}
