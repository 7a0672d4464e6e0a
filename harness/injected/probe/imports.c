#include "harness/injected/probe/imports.h"

#include <limits.h>
#include <string.h>

enum {
    INSTRUCTION_SIZE = 2
};

static struct import_listener listening;
static struct python_object *builtins;
static struct python_object *real_import;
static struct python_object *stand_in;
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
    if (python.tuple_size(arguments) != 5 ||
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

static void stop_watching(void)
{
    struct python_object *current = python.get_attribute(builtins, "__import__");
    if (current == stand_in) {
        python.set_attribute_named(builtins, "__import__", real_import);
    }
    py_done(current);
}

static struct python_object *on_import(struct python_object *self, struct python_object *arguments,
                                       struct python_object *keywords)
{
    (void)self;
    struct python_object *frame = is_statement_of_main(arguments) ? python.current_frame() : NULL;
    if (!frame) {
        return python.call_with_keywords(real_import, arguments, keywords);
    }
    if (!is_in_block) {
        is_in_block = true;
        listening.before_block();
    }
    struct python_object *module = python.call_with_keywords(real_import, arguments, keywords);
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
    static struct python_method method = {"__import__", .with_keywords = on_import};
    listening = listener;
    builtins = learn_opcodes() ? python.import("builtins") : NULL;
    real_import = builtins ? py_replace(builtins, &method) : NULL;
    stand_in = real_import ? python.get_attribute(builtins, method.name) : NULL;
    return stand_in != NULL;
}
