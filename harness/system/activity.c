#include "harness/system/activity.h"

#include "harness/system/proc.h"

#include <dirent.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#define PROC "/proc"

enum {
    MINOR_FAULTS_FIELD = 10,
    FORKED_WITHOUT_EXEC = 0x40, /* the kernel's PF_FORKNOEXEC */
};

static struct activity read_activity(const char *proc, pid_t thread)
{
    struct proc_text file;
    proc_read(&file, "%s/%d/task/%d/stat", proc, (int)thread, (int)thread);
    char *rest = strrchr(file.text, ')'); /* "PID (NAME) STATE PARENT GROUP ..." */
    if (!rest || strlen(rest) < 5) {
        return (struct activity){0};
    }
    struct activity activity = {.state = rest[2]};
    activity.parent = (pid_t)strtol(rest + 4, &rest, 10);
    activity.group = (pid_t)strtol(rest, &rest, 10);
    for (int skipped = 0; skipped < 3; skipped++) { /* SESSION TERMINAL ITS-GROUP */
        (void)!strtol(rest, &rest, 10);
    }
    activity.is_unchanged_fork = strtoul(rest, &rest, 10) & FORKED_WITHOUT_EXEC;
    return activity;
}

struct activity activity_of(pid_t thread)
{
    return read_activity(PROC, thread);
}

/* False if the thread has no such list. The list may be longer than one read gives. */
static bool visit_listed_children(const char *proc, pid_t pid, pid_t thread,
                                  void (*visit)(void *context, pid_t child), void *context)
{
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/%d/task/%d/children", proc, (int)pid, (int)thread);
    FILE *file = fopen(path, "re");
    if (!file) {
        return false;
    }
    char *list = NULL;
    char *rest = getline(&list, &(size_t){0}, file) > 0 ? list : NULL;
    fclose(file);
    for (pid_t child; rest && (child = (pid_t)strtol(rest, &rest, 10)) > 0;) {
        visit(context, child);
    }
    free(list);
    return true;
}

static void search_for_children(const char *proc, pid_t pid,
                                void (*visit)(void *context, pid_t child), void *context)
{
    DIR *folder = opendir(proc);
    for (const struct dirent *item; folder && (item = readdir(folder));) {
        pid_t other = (pid_t)strtol(item->d_name, NULL, 10);
        if (other > 0 && read_activity(proc, other).parent == pid) {
            visit(context, other);
        }
    }
    if (folder) {
        closedir(folder);
    }
}

/* `visit_thread` may be NULL. */
static void visit_threads(const char *proc, pid_t pid,
                          void (*visit_thread)(void *context, pid_t pid, pid_t thread),
                          void (*visit_child)(void *context, pid_t child), void *context)
{
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/%d/task", proc, (int)pid);
    DIR *folder = opendir(path);
    if (!folder) {
        return;
    }
    bool has_lists = false;
    for (const struct dirent *item; (item = readdir(folder));) {
        pid_t thread = (pid_t)strtol(item->d_name, NULL, 10);
        if (thread == 0) {
            continue;
        }
        if (visit_thread) {
            visit_thread(context, pid, thread);
        }
        has_lists |= visit_listed_children(proc, pid, thread, visit_child, context);
    }
    closedir(folder);
    /* A kernel without CONFIG_PROC_CHILDREN has no lists. Nor has a process that has just gone. */
    if (!has_lists && access(path, F_OK) == 0) {
        search_for_children(proc, pid, visit_child, context);
    }
}

void activity_visit_children_in(const char *proc, pid_t pid,
                                void (*visit)(void *context, pid_t child), void *context)
{
    visit_threads(proc, pid, NULL, visit, context);
}

void activity_visit_children(pid_t pid, void (*visit)(void *context, pid_t child), void *context)
{
    activity_visit_children_in(PROC, pid, visit, context);
}

static void add_thread(void *context, pid_t pid, pid_t thread)
{
    struct tree_activity *tree = context;
    struct activity activity = activity_of(thread);
    tree->has_other_groups |= activity.group > 0 && activity.group != tree->group;
    tree->has_stopped_threads |= activity.state == 'T';
    if (activity.state == 'R') {
        tree->runnable++;
        tree->process = pid;
        tree->thread = thread;
    }
}

static void add_process(void *tree, pid_t pid)
{
    visit_threads(PROC, pid, add_thread, add_process, tree);
}

struct tree_activity activity_of_tree(pid_t leader)
{
    struct tree_activity tree = {.group = leader};
    add_process(&tree, leader);
    return tree;
}

int64_t activity_page_faults(pid_t pid)
{
    struct proc_text file;
    proc_read(&file, "/proc/%d/stat", (int)pid);
    const char *rest = strrchr(file.text, ')');
    for (int field = 2; field < MINOR_FAULTS_FIELD && rest; field++) {
        rest = strchr(rest + 1, ' ');
    }
    return rest ? strtoll(rest, NULL, 10) : 0;
}

int64_t activity_sleeps(pid_t thread)
{
    struct proc_text file;
    proc_read(&file, "/proc/%d/task/%d/status", (int)thread, (int)thread);
    return proc_number(&file, "\nvoluntary_ctxt_switches:");
}

int64_t activity_cpu_ns(pid_t pid)
{
    clockid_t clock;
    struct timespec used;
    if (clock_getcpuclockid(pid, &clock) != 0 || clock_gettime(clock, &used) != 0) {
        return -1;
    }
    return used.tv_sec * INT64_C(1000000000) + used.tv_nsec;
}

static bool holds_socket(pid_t pid, const char *inode)
{
    char path[64];
    char wanted[64];
    snprintf(path, sizeof path, "/proc/%d/fd", (int)pid);
    snprintf(wanted, sizeof wanted, "socket:[%s]", inode);
    DIR *folder = opendir(path);
    if (!folder) {
        return false;
    }
    bool is_held = false;
    for (struct dirent *item; !is_held && (item = readdir(folder));) {
        char target[64] = "";
        is_held = readlinkat(dirfd(folder), item->d_name, target, sizeof target - 1) > 0 &&
                  strcmp(target, wanted) == 0;
    }
    closedir(folder);
    return is_held;
}

/* In each of these tables the fourth column marks a socket that listens. */
struct socket_table {
    const char *name;
    const char *mark;
    int inode_column;
};

static bool listens_in(pid_t pid, const struct socket_table *table)
{
    char path[64];
    snprintf(path, sizeof path, "/proc/%d/%s", (int)pid, table->name);
    FILE *file = fopen(path, "re");
    if (!file) {
        return false;
    }
    bool is_listening = false;
    for (char line[512]; !is_listening && fgets(line, sizeof line, file);) {
        const char *columns[10] = {NULL};
        char *rest = NULL;
        for (int index = 0; index <= table->inode_column; index++) {
            columns[index] = strtok_r(index ? NULL : line, " \n", &rest);
        }
        is_listening = columns[3] && columns[table->inode_column] &&
                       strcmp(columns[3], table->mark) == 0 &&
                       holds_socket(pid, columns[table->inode_column]);
    }
    fclose(file);
    return is_listening;
}

bool activity_is_listening(pid_t pid)
{
    static const struct socket_table tables[] = {
        {"net/tcp", "0A", 9},
        {"net/tcp6", "0A", 9},
        {"net/unix", "00010000", 6},
    };
    return listens_in(pid, &tables[0]) || listens_in(pid, &tables[1]) ||
           listens_in(pid, &tables[2]);
}
