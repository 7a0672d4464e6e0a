#include "harness/python/profile/probe.so/redirect.h"

#include "harness/python/calls.h"
#include "harness/python/profile/probe.so/link.h"
#include "results/files/embed.h"

#include <stdlib.h>

EMBED_TEXT(redirect_source, "harness/python/profile/probe.so/redirect.py");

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

bool redirect_attach(void)
{
    static struct python_method mover = {"move", {move}, METHOD_ONE_ARGUMENT, NULL};
    static struct python_method refuser = {"refuse", {refuse}, METHOD_ONE_ARGUMENT, NULL};
    const char *copy = session->request.redirection.copy;
    if (!*copy) {
        return true;
    }
    struct python_object *kind = py_load(redirect_source, "Redirect");
    struct python_object *finder = kind
                                       ? python.call_with(kind, "NNN", python.decode_path(copy),
                                                          python.function_new(&mover, NULL, NULL),
                                                          python.function_new(&refuser, NULL, NULL))
                                       : NULL;
    main_finder = main_finder ? main_finder : finder;
    python.release(kind);
    return finder != NULL;
}

void redirect_finish(void)
{
    if (main_finder && session->request.checks_modules) {
        link_record()->own_modules =
            py_take_integer(python.call_method(main_finder, "count_own_modules", NULL));
    }
}
