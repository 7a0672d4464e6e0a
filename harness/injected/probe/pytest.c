#include "harness/injected/probe/pytest.h"

#include "harness/injected/common/calls.h"
#include "harness/injected/probe/link.h"
#include "harness/injected/probe/windows.h"
#include "results/files/embed.h"

#include <fcntl.h>
#include <string.h>

EMBED_TEXT(finder_source, "harness/injected/probe/pytest/finder.py");
EMBED_TEXT(plugin_source, "harness/injected/probe/pytest/plugin.py");
EMBED_TEXT(sources_source, "harness/injected/probe/pytest/sources.py");
EMBED_TEXT(repeatable_source, "harness/injected/probe/pytest/repeatable.py");

/* pytest imports this module as it starts a session. `import pytest` alone does not. */
#define FIRST_PLUGIN "_pytest.helpconfig"

enum {
    MOST_READ_FILES = 10000
};

static const struct extension *listener;
static struct python_object *read_files; /* a list of paths, which the plugin empties */

static int note_read_file(const char *event, struct python_object *arguments, void *data)
{
    (void)data;
    if (strcmp(event, "open") != 0 || python.tuple_size(arguments) != 3 ||
        windows_are_set_aside() || python.length(read_files) >= MOST_READ_FILES) {
        return 0;
    }
    if ((python.int_value(python.tuple_get(arguments, 2)) & O_ACCMODE) == O_RDONLY) {
        python.list_append(read_files, python.tuple_get(arguments, 0));
    }
    python.clear_error();
    return 0;
}

static struct python_object *load_plugin(struct python_object *self, struct python_object *nothing)
{
    (void)self;
    (void)nothing;
    const struct test_request *request = &session->request.tests;
    read_files = python.list_new(0);
    if (read_files && request->use == TESTS_COUNTED) {
        python.add_audit_hook(note_read_file, NULL);
    }
    struct python_object *install = py_load(plugin_source, "install");
    struct python_object *result =
        install ? python.call_with(install, "NiiNONN", python.decode_path(request->folder),
                                   request->use != TESTS_TIMED, request->is_gated,
                                   windows_create_functions(listener), read_files,
                                   py_load(sources_source, "Sources"),
                                   py_load(repeatable_source, "Repeatable"))
                : NULL;
    python.release(install);
    if (!py_done(result)) {
        link_abort(&(struct fault){"its pytest could not take our plugin"}, FAULT_OF_PROBE);
    }
    return py_new_none();
}

bool pytest_attach(const struct extension *extension)
{
    static struct python_method loader = {"load", {load_plugin}, .flags = METHOD_NO_ARGUMENTS};
    if (session->request.tests.use == TESTS_UNWATCHED) {
        return true;
    }
    listener = extension;
    struct python_object *finder = py_load(finder_source, "Finder");
    bool is_waiting = finder && py_done(python.call_with(finder, "sN", FIRST_PLUGIN,
                                                         python.function_new(&loader, NULL, NULL)));
    python.release(finder);
    return is_waiting;
}

void pytest_finish(void)
{
    struct python_object *modules = python.from_sys("modules");
    if (modules && python.dict_get_named(modules, FIRST_PLUGIN)) {
        session->ran_pytest = true;
    }
}
