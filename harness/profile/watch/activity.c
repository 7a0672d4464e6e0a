#include "harness/profile/watch/activity.h"

#include <dirent.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

static FILE *open_proc(pid_t pid, const char *name)
{
    char path[64];
    snprintf(path, sizeof path, "/proc/%d/%s", (int)pid, name);
    return fopen(path, "re");
}

struct activity activity_of(pid_t pid)
{
    char text[256] = "";
    FILE *file = open_proc(pid, "stat");
    if (file) {
        (void)!fread(text, 1, sizeof text - 1, file);
        fclose(file);
    }
    const char *rest = strrchr(text, ')'); /* "PID (NAME) STATE PARENT ..." */
    if (!rest || strlen(rest) < 5) {
        return (struct activity){0};
    }
    return (struct activity){(pid_t)strtol(rest + 4, NULL, 10), rest[2] == 'R' || rest[2] == 'D'};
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
    FILE *file = open_proc(pid, table->name);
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
