#include "harness/injected/probe/redirect.h"

#include "harness/injected/common/calls.h"
#include "harness/injected/probe/link.h"
#include "results/files/embed.h"
#include "results/memory.h"

#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <unistd.h>

EMBED_TEXT(redirect_source, "harness/injected/probe/redirect.py");

static struct python_object *main_finder;

static struct python_object *move(struct python_object *self, struct python_object *path)
{
    (void)self;
    struct python_object *encoded = python.encode_path(path);
    char *bytes = NULL;
    char *moved = encoded && python.as_bytes(encoded, &bytes, &(ssize_t){0}) == 0
                      ? redirection_move(&session->request.redirection, bytes)
                      : NULL;
    py_done(encoded);
    struct python_object *answer = moved ? python.decode_path(moved) : py_new_none();
    free(moved);
    return answer;
}

static struct python_object *refuse(struct python_object *self, struct python_object *reason)
{
    (void)self;
    struct python_object *encoded = python.encode_path(reason);
    char *bytes = "it runs the checkout's own files";
    if (encoded) {
        python.as_bytes(encoded, &bytes, &(ssize_t){0});
    }
    struct fault fault;
    fault_format(&fault, "%s", bytes);
    link_abort(&fault, FAULT_OF_REVISION);
}

/* Ends the process if `path`, which may be any object, names a file of the checkout that matches.
 */
static void check_file(struct python_object *path, const char *pattern)
{
    const struct redirection *redirection = &session->request.redirection;
    struct python_object *encoded = path ? python.encode_path(path) : NULL;
    char *file = NULL;
    if (!encoded || python.as_bytes(encoded, &file, &(ssize_t){0}) != 0 ||
        fnmatch(pattern, file, 0) != 0 || !redirection_move(redirection, file)) {
        py_done(encoded);
        return;
    }
    struct fault fault;
    char *folder = getcwd(NULL, 0);
    if (folder && redirection_move(redirection, folder)) {
        fault_format(&fault,
                     "it changes its folder to %s and loads %s there, so both sides would run the "
                     "same code; leave out the `cd` or `chdir`, or give it a relative path",
                     folder, file);
    } else {
        fault_format(&fault,
                     "it loads %s by its full path, so both sides would run the same code; name "
                     "the file relative to the current folder",
                     file);
    }
    link_abort(&fault, FAULT_OF_REVISION);
}

/* Sees the code that is loaded without a finder. */
static int on_audit(const char *event, struct python_object *arguments, void *data)
{
    (void)data;
    if (strcmp(event, "exec") == 0) {
        struct python_object *code = python.tuple_get(arguments, 0);
        struct python_object *file = code ? python.get_attribute(code, "co_filename") : NULL;
        check_file(file, "*");
        python.release(file);
    } else if (strcmp(event, "open") == 0) { /* a text that is given to exec has no file name */
        check_file(python.tuple_get(arguments, 0), "*.py");
        check_file(python.tuple_get(arguments, 0), "*.pyc");
    } else if (strcmp(event, "import") == 0) { /* which names a file for an extension module */
        check_file(python.tuple_get(arguments, 1), "*");
    } else if (strcmp(event, "ctypes.dlopen") == 0) {
        check_file(python.tuple_get(arguments, 0), "*/*");
    }
    return 0;
}

/* The program or the script that was executed is in the "bin" of its environment. Unlike
 * sys.prefix, that is known before `site` runs. */
static bool runs_in_own_environment(const char *copy)
{
    // NOLINTNEXTLINE(performance-no-int-to-ptr): the kernel gives the address as a number
    const char *executed = (const char *)getauxval(AT_EXECFN);
    const char *slash = executed ? strrchr(executed, '/') : NULL;
    if (!slash) {
        return false;
    }
    char *above = text_format("%.*s/..", (int)(slash - executed), executed);
    char *folder = realpath(above, NULL);
    bool is_own = folder && path_inside(folder, copy) && folder_is_environment(folder);
    free(folder);
    free(above);
    return is_own;
}

bool redirect_attach(void)
{
    static struct python_method mover = {"move", {move}, METHOD_ONE_ARGUMENT, NULL};
    static struct python_method refuser = {"refuse", {refuse}, METHOD_ONE_ARGUMENT, NULL};
    const char *copy = session->request.redirection.copy;
    if (!*copy) {
        return true;
    }
    if (!main_finder && session->request.mode == MODE_CHECK_MODULES) {
        link_record()->facts.has_own_environment = runs_in_own_environment(copy);
    }
    /* One hook serves all interpreters. It takes time, so measured runs go without. */
    if (!main_finder && session->request.mode == MODE_CHECK_MODULES &&
        python.add_audit_hook(on_audit, NULL) != 0) {
        return false;
    }
    struct python_object *kind = py_load(redirect_source, "Redirect");
    struct python_object *finder =
        kind ? python.call_with(kind, "NNNi", python.decode_path(copy),
                                python.function_new(&mover, NULL, NULL),
                                python.function_new(&refuser, NULL, NULL),
                                session->request.mode == MODE_CHECK_MODULES)
             : NULL;
    main_finder = main_finder ? main_finder : finder;
    python.release(kind);
    return finder != NULL;
}

void redirect_finish(void)
{
    if (main_finder && session->request.mode == MODE_CHECK_MODULES) {
        link_record()->own_modules =
            py_take_integer(python.call_method(main_finder, "count_own_modules", NULL));
    }
}
