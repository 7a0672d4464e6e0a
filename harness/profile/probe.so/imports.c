#include "harness/profile/probe.so/imports.h"

#include <limits.h>
#include <string.h>

enum {
    INSTRUCTION_SIZE = 2
};

static struct import_listener listening;
static struct py_object *builtins;
static struct py_object *real_import;
static struct py_object *stand_in;
static bool is_in_block;

/* The opcodes that import statements are made of. Their numbers differ from version to version,
 * so they are learnt from this interpreter's compiler. */
static bool is_import_opcode[UCHAR_MAX + 1];

static bool learn_opcodes(void)
{
    struct py_object *code = py.compile("import a.b.c as d\nfrom e import f\nfrom g import *\n",
                                        "<pymembench>", PY_FILE_INPUT);
    struct py_object *bytecode = code ? py.get(code, "co_code") : NULL;
    char *bytes = NULL;
    ssize_t size = 0;
    bool is_read = bytecode && py.as_bytes(bytecode, &bytes, &size) == 0;
    for (ssize_t at = 0; at < size; at += INSTRUCTION_SIZE) {
        is_import_opcode[(unsigned char)bytes[at]] = true;
    }
    py.decref(bytecode);
    py.decref(code);
    return is_read;
}

enum sequel {
    BLOCK_GOES_ON,
    BLOCK_FOLLOWS,
    NO_IMPORT_FOLLOWS,
};

/* What comes after the import that the frame is executing. */
static enum sequel look_ahead(struct py_object *frame)
{
    int64_t now = py_take_integer(py.get(frame, "f_lasti"));
    struct py_object *code = py.get(frame, "f_code");
    struct py_object *bytecode = code ? py.get(code, "co_code") : NULL;
    char *bytes = NULL;
    ssize_t size = 0;
    enum sequel sequel = NO_IMPORT_FOLLOWS;
    if (now >= 0 && bytecode && py.as_bytes(bytecode, &bytes, &size) == 0) {
        bool is_same_block = true;
        for (ssize_t at = now + INSTRUCTION_SIZE; at < size; at += INSTRUCTION_SIZE) {
            if (bytes[at] == bytes[now]) {
                sequel = is_same_block ? BLOCK_GOES_ON : BLOCK_FOLLOWS;
                break;
            }
            is_same_block = is_same_block && is_import_opcode[(unsigned char)bytes[at]];
        }
    }
    py.decref(code);
    py_done(bytecode);
    return sequel;
}

/* A statement passes (name, globals, locals, names, level), and at the top level its globals are
 * its locals. An import from C looks the same, but for a list of names. */
static bool is_statement_of_main(struct py_object *arguments)
{
    if (py.tuple_size(arguments) != 5 ||
        py.tuple_item(arguments, 1) != py.tuple_item(arguments, 2)) {
        return false;
    }
    struct py_object *name = py.dict_item(py.tuple_item(arguments, 1), "__name__");
    const char *text = name ? py.as_text(name) : "";
    if (!text) {
        py.clear_error();
    }
    return text && strcmp(text, "__main__") == 0 &&
           py.is_instance(py.tuple_item(arguments, 3), py.list_type) == 0;
}

static void stop_watching(void)
{
    struct py_object *current = py.get(builtins, "__import__");
    if (current == stand_in) {
        py.set(builtins, "__import__", real_import);
    }
    py_done(current);
}

static struct py_object *on_import(struct py_object *self, struct py_object *arguments,
                                   struct py_object *keywords)
{
    (void)self;
    struct py_object *frame = is_statement_of_main(arguments) ? py.current_frame() : NULL;
    if (!frame) {
        return py.call(real_import, arguments, keywords);
    }
    if (!is_in_block) {
        is_in_block = true;
        listening.before_block();
    }
    struct py_object *module = py.call(real_import, arguments, keywords);
    enum sequel sequel = module ? look_ahead(frame) : BLOCK_GOES_ON;
    if (sequel != BLOCK_GOES_ON) {
        is_in_block = false;
        listening.after_block(frame);
    }
    if (sequel == NO_IMPORT_FOLLOWS) {
        stop_watching();
    }
    return module;
}

bool imports_watch(struct import_listener listener)
{
    static struct py_method method = {"__import__", .function = on_import};
    listening = listener;
    builtins = learn_opcodes() ? py.import("builtins") : NULL;
    real_import = builtins ? py_replace(builtins, &method) : NULL;
    stand_in = real_import ? py.get(builtins, method.name) : NULL;
    return stand_in != NULL;
}
