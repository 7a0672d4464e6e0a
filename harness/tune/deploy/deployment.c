#include "harness/tune/deploy/deployment.h"

#include "harness/injected/protocol/substitute.h"
#include "harness/python/user_command.h"
#include "harness/system/paths.h"
#include "results/files/embed.h"
#include "results/files/output_file.h"
#include "results/memory.h"
#include "results/results.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#define EDIT_TIMEOUT_NS INT64_C(60000000000)

EMBED_TEXT(edit_script, "harness/tune/deploy/edit_script.py");
EMBED_TEXT(ready_source, "harness/injected/protocol/freeze_when_ready.py");

static const char keep_thresholds[] =
    "gc.set_threshold = lambda *thresholds: None  # the program would set its own\n";

static const char freeze_before_forks[] = "os.register_at_fork(before=gc.freeze)\n";

static const char freeze_after_imports[] =
    "\n\n"
    "def import_and_freeze(name, globals=None, locals=None, fromlist=(), level=0):\n"
    "    \"\"\"Freezes after each import of the main module, and steps aside after its "
    "last.\"\"\"\n"
    "    module = plain_import(name, globals, locals, fromlist, level)\n"
    "    is_statement = globals and globals is locals and not isinstance(fromlist, list)\n"
    "    if is_statement and globals.get(\"__name__\") == \"__main__\":\n"
    "        frame = sys._getframe(1)\n"
    "        opcodes = frame.f_code.co_code[frame.f_lasti::2]\n"
    "        if opcode.opname[opcodes[0]] != \"IMPORT_NAME\":  # the first use of a lazy import\n"
    "            return module\n"
    "        gc.freeze()\n"
    "        if opcodes[0] not in opcodes[1:] and builtins.__import__ is import_and_freeze:\n"
    "            builtins.__import__ = plain_import\n"
    "    return module\n"
    "\n\n"
    "plain_import, builtins.__import__ = builtins.__import__, import_and_freeze\n";

static const char run_hidden_file[] =
    "\n# Runs the sitecustomize that this one hides, if there is one.\n"
    "rest = [folder for folder in sys.path if folder != os.path.dirname(__file__)]\n"
    "hidden = importlib.machinery.PathFinder.find_spec(__name__, rest)\n"
    "if hidden and hidden.loader:\n"
    "    exec(hidden.loader.get_code(__name__), {\"__name__\": __name__, \"__file__\": "
    "hidden.origin})\n";

char *threshold_arguments(const struct candidate *candidate, int acting_thresholds)
{
    char *text = text_copy("");
    for (int each = 0; candidate_sets_thresholds(candidate) && each < acting_thresholds; each++) {
        text_append(&text, "%s%" PRId64, each ? ", " : "", candidate->thresholds[each]);
    }
    return text;
}

static bool has_own_thresholds(const struct deployment_request *request)
{
    return json_object_get(request->defaults, "own_thresholds") != NULL;
}

static char *freeze_argument(const struct deployment_request *request)
{
    enum freeze freeze = request->candidate->freeze;
    char *text = text_copy(freeze == FREEZE_EACH_FORK    ? "fork"
                           : freeze == FREEZE_FIRST_FORK ? "first-fork"
                                                         : "");
    const json_t *lines = json_object_get(request->entry, "freeze_lines");
    for (size_t index = 0; freeze == FREEZE_AFTER_START && index < json_array_size(lines);
         index++) {
        text_append(&text, "%.0f ", json_number_value(json_array_get(lines, index)));
    }
    return text;
}

/* `patch` refuses a symbolic link. `here` may be NULL. */
static char *file_behind(const char *script, const char *here)
{
    struct stat status;
    char *real =
        lstat(script, &status) == 0 && S_ISLNK(status.st_mode) ? realpath(script, NULL) : NULL;
    size_t length = here ? strlen(here) : 0;
    bool is_below = real && here && strncmp(real, here, length) == 0 && real[length] == '/';
    char *file = text_copy(is_below ? real + length + 1 : real ? real : script);
    free(real);
    return file;
}

/* False if the script cannot be patched, whatever the cause: a start-up file will do. */
static bool make_patch(struct deployment *deployment, const struct deployment_request *request,
                       const char *thresholds)
{
    const char *script = user_command_own_script(request->command);
    const char *frozen = member_text(request->entry, "freeze_file");
    if (!script || request->is_server ||
        (*frozen && strcmp(basename(frozen), basename(script)) != 0)) {
        return false;
    }
    struct error error;
    char *copy = text_format("%s/edited.py", deployment->folder);
    char *freeze = freeze_argument(request);
    char *here = realpath(".", NULL);
    char *file = file_behind(script, here);
    char *patch = process_output(
        (const char *const[]){member_text(request->defaults, "python_executable"), "-I", "-S", "-B",
                              "-c", edit_script, file, copy, thresholds, freeze,
                              has_own_thresholds(request) ? "own" : "", NULL},
        NULL, EDIT_TIMEOUT_NS, &error);
    deployment->preload = patch ? path_of_support_file("substitute.so", &error) : NULL;
    if (deployment->preload) {
        char *original =
            *script == '/' || !here ? text_copy(script) : text_format("%s/%s", here, script);
        deployment->form = DEPLOY_PATCH;
        deployment->script = text_copy(file);
        deployment->freeze_lines = json_object_get(request->entry, "freeze_lines");
        deployment->text = text_format(DEPLOYMENT_MARK "\n%s", patch);
        environment_set(&deployment->variables, ORIGINAL_VARIABLE, original);
        environment_set(&deployment->variables, SUBSTITUTE_VARIABLE, copy);
        free(original);
    }
    free(file);
    free(here);
    free(patch);
    free(freeze);
    free(copy);
    return deployment->preload != NULL;
}

static void append_freeze(char **text, enum freeze freeze)
{
    if (freeze == FREEZE_AFTER_START) {
        text_append(text, "%s", freeze_after_imports);
    } else if (freeze == FREEZE_FIRST_FORK) {
        text_append(text, FREEZE_BEFORE_FIRST_FORK_CODE "  # only once\n");
    } else if (freeze == FREEZE_EACH_FORK) {
        text_append(text, "%s", freeze_before_forks);
    } else if (freeze == FREEZE_READY) {
        /* The file has its own imports. */
        text_append(text, "%s\n\nfreeze_when_ready(gc.freeze)\n", strstr(ready_source, "\n\ndef "));
    }
}

static bool make_startup_file(struct deployment *deployment,
                              const struct deployment_request *request, const char *thresholds,
                              struct error *error)
{
    enum freeze freeze = request->candidate->freeze;
    static const char *const imports[FREEZE_COUNT] = {"", "import builtins\nimport opcode\n",
                                                      "import functools\n", "import socket\n", ""};
    char **text = &deployment->text;
    deployment->form = DEPLOY_STARTUP_FILE;
    text_append(
        text,
        DEPLOYMENT_MARK " Python runs it at start-up, if its folder is in PYTHONPATH.\n"
                        "import gc\nimport importlib.machinery\nimport os\nimport sys\n%s%s",
        imports[freeze],
        *thresholds || freeze == FREEZE_EACH_FORK || freeze == FREEZE_FIRST_FORK ? "\n" : "");
    if (*thresholds) {
        text_append(text, "gc.set_threshold(%s)\n%s", thresholds,
                    has_own_thresholds(request) ? keep_thresholds : "");
    }
    append_freeze(text, freeze);
    text_append(text, "%s", run_hidden_file);

    char *prefix = text_format("%s/", deployment->folder);
    char *path = deployment_save(deployment, prefix, error);
    if (path) {
        const char *inherited = getenv("PYTHONPATH");
        char *folders = path_folder(path);
        if (inherited && *inherited) {
            text_append(&folders, ":%s", inherited);
        }
        environment_set(&deployment->variables, "PYTHONPATH", folders);
        free(folders);
    }
    bool is_saved = path != NULL;
    free(path);
    free(prefix);
    return is_saved;
}

bool deployment_open(struct deployment *deployment, const struct deployment_request *request,
                     struct error *error)
{
    *deployment = (struct deployment){.is_open = true, .candidate = *request->candidate};
    if (!candidate_sets_thresholds(request->candidate) &&
        request->candidate->freeze == FREEZE_UNCHANGED) {
        return true;
    }
    deployment->folder = temporary_folder_create(error);
    char *thresholds = threshold_arguments(request->candidate, request->acting_thresholds);
    bool is_made =
        deployment->folder && (make_patch(deployment, request, thresholds) ||
                               make_startup_file(deployment, request, thresholds, error));
    free(thresholds);
    return is_made;
}

void deployment_close(struct deployment *deployment)
{
    temporary_folder_remove(deployment->folder);
    environment_free(&deployment->variables);
    free(deployment->preload);
    free(deployment->text);
    free(deployment->script);
    *deployment = (struct deployment){0};
}

const char *deployment_flaw(const struct deployment *deployment, const struct candidate *candidate,
                            int acting_thresholds, const json_t *entry)
{
    const json_t *thresholds = json_object_get(entry, "own_thresholds");
    bool has_taken =
        candidate->freeze == FREEZE_UNCHANGED || json_object_get(entry, "freezes_itself");
    for (int each = 0; candidate_sets_thresholds(candidate) && each < acting_thresholds; each++) {
        has_taken &= json_integer_value(json_array_get(thresholds, (size_t)each)) ==
                     candidate->thresholds[each];
    }
    if (has_taken) {
        return NULL;
    }
    return deployment->form == DEPLOY_PATCH
               ? "the patched script did not end up with its settings; other code may set its own"
               : "the start-up file did not run, as happens under -E, -I and -S, or where the "
                 "command sets PYTHONPATH";
}

const char *deployment_file_name(const struct deployment *deployment)
{
    return deployment->form == DEPLOY_PATCH ? "tune.patch" : "startup/sitecustomize.py";
}

char *deployment_save(const struct deployment *deployment, const char *prefix, struct error *error)
{
    char *path = text_format("%s%s", prefix, deployment_file_name(deployment));
    if (!output_file_write(path, deployment->text, strlen(deployment->text), error)) {
        free(path);
        return NULL;
    }
    return path;
}
