#include "harness/python/attach/agent.h"

#include "harness/injected/protocol/pool_table.h"
#include "harness/python/identify.h"
#include "harness/python/run/watch/totals.h"
#include "harness/python/user_command.h"
#include "harness/system/process.h"
#include "results/files/embed.h"
#include "results/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define SEND_TIMEOUT_NS INT64_C(20000000000)

EMBED_TEXT(agent_source, "harness/injected/agent/agent.py");

static const char sender[] =
    "import sys\n"
    "try:\n"
    "    sys.remote_exec(int(sys.argv[1]), sys.argv[2])\n"
    "except PermissionError:\n"
    "    print('there is no permission to attach to it; that needs what a debugger needs: root, "
    "CAP_SYS_PTRACE, or kernel.yama.ptrace_scope=0', end='')\n"
    "except Exception as error:\n"
    "    print('sys.remote_exec failed:', error, end='')\n";

static bool send_script(const struct agent *agent, const char *script, struct error *error)
{
    char *number = text_format("%d", (int)agent->pid);
    char *complaint = process_output(
        (const char *const[]){agent->executable, "-I", "-S", "-c", sender, number, script, NULL},
        NULL, SEND_TIMEOUT_NS, error);
    bool is_sent = complaint && (!*complaint || FAIL(error, "%s", complaint));
    free(complaint);
    free(number);
    return is_sent;
}

static bool shares_namespace(pid_t pid, const char *kind)
{
    char *paths[] = {text_format("/proc/%d/ns/%s", (int)pid, kind),
                     text_format("/proc/self/ns/%s", kind)};
    struct stat spaces[2];
    bool shares = stat(paths[0], &spaces[0]) == 0 && stat(paths[1], &spaces[1]) == 0 &&
                  spaces[0].st_ino == spaces[1].st_ino;
    free(paths[0]);
    free(paths[1]);
    return shares;
}

/* The executable is about to be run, perhaps as root. */
static bool is_trusted(const char *executable)
{
    const char *invoker = getenv("SUDO_UID");
    struct stat status;
    return stat(executable, &status) == 0 &&
           (status.st_uid == 0 || status.st_uid == geteuid() ||
            (invoker && status.st_uid == strtoul(invoker, NULL, 10)));
}

static bool identify(struct agent *agent, struct error *error)
{
    char link[64];
    char executable[PATH_MAX] = "";
    snprintf(link, sizeof link, "/proc/%d/exe", (int)agent->pid);
    if (readlink(link, executable, sizeof executable - 1) < 0) {
        return errno == EACCES ? FAIL(error, "there is no permission to look inside it; run "
                                             "pymembench as its user, or as root")
                               : FAIL(error, "it has ended");
    }
    if (!word_is_python(executable)) {
        return FAIL(error, "its program, %s, is not a Python interpreter", executable);
    }
    if (!shares_namespace(agent->pid, "mnt") || !shares_namespace(agent->pid, "pid")) {
        return FAIL(error,
                    "it is in a container, or has a /tmp of its own; run pymembench in there");
    }
    if (!is_trusted(executable)) {
        return FAIL(error, "its interpreter belongs to another user, and would have to be run; run "
                           "pymembench as that user");
    }
    struct python_identity python;
    agent->executable = text_copy(executable);
    bool is_known = python_identify(&python, executable, NULL, error);
    if (is_known) {
        snprintf(agent->version, sizeof agent->version, "%d.%d.%d", python.major, python.minor,
                 python.micro);
        agent->collector_kind = python.collector_kind;
    }
    bool is_recent =
        is_known &&
        (100 * python.major + python.minor >= 314 ||
         FAIL(error, "it is Python %s, and only 3.14 and later can be entered", agent->version));
    python_identity_free(&python);
    return is_recent;
}

static bool create_file(const char *path, const char *text, uid_t owner, struct error *error)
{
    int file = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, S_IRUSR | S_IWUSR);
    bool is_written = file >= 0 && write(file, text, strlen(text)) == (ssize_t)strlen(text) &&
                      fchown(file, owner, (gid_t)-1) == 0;
    if (!is_written) {
        error_format(error, "cannot write %s: %s", path, strerror(errno));
    }
    if (file >= 0) {
        close(file);
    }
    return is_written;
}

/* The agent's source and the call that starts it, for the caller to free. */
static char *script_text(const struct agent *agent)
{
    char *text =
        text_format("%s\n\nstart(%d, %d, %s, \"", agent_source, (int)agent->pid, (int)getpid(),
                    agent->collector_kind == COLLECTOR_INCREMENTAL ? "True" : "False");
    for (const char *each = agent->report_path; *each; each++) {
        text_append(&text, "%02x", (unsigned char)*each);
    }
    text_append(&text, "\")\n");
    return text;
}

bool agent_start(struct agent *agent, pid_t pid, const char *folder, struct error *error)
{
    *agent = (struct agent){.pid = pid, .report_path = text_format("%s/%d", folder, (int)pid)};
    if (!identify(agent, error)) {
        return false;
    }
    char *process = text_format("/proc/%d", (int)pid);
    char *wanted = text_format("%s.wanted", agent->report_path);
    char *script = text_format("%s.py", agent->report_path);
    char *text = script_text(agent);
    struct stat status = {0};
    stat(process, &status);
    bool is_sent = create_file(agent->report_path, "", status.st_uid, error) &&
                   create_file(wanted, "", status.st_uid, error) &&
                   create_file(script, text, status.st_uid, error) &&
                   send_script(agent, script, error);
    agent->report = is_sent ? fopen(agent->report_path, "re") : NULL;
    free(text);
    free(script);
    free(wanted);
    free(process);
    return is_sent;
}

/* agent.py describes the lines. A number that a line lacks reads as 0. */
static void take_line(struct agent *agent, char *line, struct agent_collections *collections)
{
    int64_t numbers[4] = {0};
    char *rest = line + 1;
    for (size_t index = 0; index < COUNT_OF(numbers); index++) {
        numbers[index] = strtoll(rest, &rest, 10);
    }
    agent->has_begun |= *line == 'B';
    agent->has_ended |= *line == 'E';
    if (*line == 'P' && numbers[1] >= 0 && (uint64_t)numbers[2] < GENERATION_COUNT) {
        pause_meter_record(&collections->pauses, (struct pause){numbers[0], numbers[1], numbers[2],
                                                                (uint64_t)numbers[3]});
    } else if (*line == 'X') {
        struct explicit_collections call = {"", numbers[0], numbers[1], numbers[2], numbers[3]};
        rest += *rest == ' ';
        snprintf(call.file, sizeof call.file, "%.*s", (int)strcspn(rest, "\n"), rest);
        explicit_collections_add(&collections->explicit_collections, &call);
    } else if (*line == 'M') {
        struct pool_table pools;
        pool_table_parse(rest, &pools);
        agent->figures = (struct memory_reading){.heap = pools.used_pool_bytes,
                                                 .heap_correction = pools.allocated_bytes,
                                                 .malloc_used = numbers[0] + numbers[2],
                                                 .malloc_held = numbers[1] + numbers[2]};
        agent->has_figures = agent->figures.heap > 0 || agent->figures.malloc_held > 0;
    }
}

void agent_read(struct agent *agent, struct agent_collections *collections)
{
    char line[4096];
    while (agent->report && fgets(line, sizeof line, agent->report)) {
        if (!strchr(line, '\n') && feof(agent->report)) { /* the rest is still to come */
            fseek(agent->report, -(long)strlen(line), SEEK_CUR);
            break;
        }
        take_line(agent, line, collections);
    }
    if (agent->report) {
        clearerr(agent->report);
    }
}

void agent_stop(struct agent *agent)
{
    if (!agent->report) {
        return;
    }
    char *wanted = text_format("%s.wanted", agent->report_path);
    unlink(wanted);
    free(wanted);
    /* A script waits until the main thread next runs Python, and Python complains if the file has
     * gone by then. A script that is sent later replaces the one that waits. */
    if (!agent->has_begun) {
        send_script(agent, "/dev/null", &(struct error){""});
    }
}

void agent_free(struct agent *agent)
{
    if (agent->report) {
        fclose(agent->report);
    }
    free(agent->report_path);
    free(agent->executable);
}
