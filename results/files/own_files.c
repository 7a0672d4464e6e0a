#include "results/files/own_files.h"

#include "results/files/output_file.h"
#include "results/memory.h"

#include <errno.h>
#include <regex.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

enum {
    HEAD_BYTES = 1 << 16,
    GZIP_HEADER_BYTES = 10,
};

/* How each kind of file starts, as an extended regular expression. */
static const char *const signatures[] = {
    "^[[:space:]]*\\{.*\"pymembench\": *\\{",                  /* results, and their journal */
    "^\x89PYMEM",                                              /* a trace */
    "^\\{\"displayTimeUnit\": \"ms\", \"traceEvents\": \\[\n", /* trace events */
    "^<!doctype html>.*\xc2\xb7 pymembench</title>",           /* a report */
    "^<\\?xml.*<title>pymembench</title>",                     /* a chart */
    "^<\\?xml.*<title>(heap|cycle)</title>",                   /* a graph, drawn */
    "^digraph (heap|cycle) \\{\n +node \\[shape=box",          /* and as text */
    "^# Random, from seed |\n# Saved by pymembench\n$",        /* a scenario of verify's */
    "^# Written by pymembench tune\\.",                        /* a patch, or a start-up file */
    "^(cell +metric +base|(### )?(PASS|FAIL): [0-9])",         /* a comparison, in each format */
    "^cell,.*verdict",
    "^\\{\n  \"format\": [0-9]+,\n  \"passed\"",
    "^<\\?xml.*<testsuite name=\"pymembench",
    /* Folded stacks have no room for a mark, so they are known by their form. */
    "^([^\n]*[)>][^\n]* [0-9]+\n)+[^\n]*$",
};

static bool has_signature(const char *head)
{
    bool matches = false;
    for (size_t index = 0; index < COUNT_OF(signatures) && !matches; index++) {
        regex_t pattern;
        if (regcomp(&pattern, signatures[index], REG_EXTENDED | REG_NOSUB) == 0) {
            matches = regexec(&pattern, head, 0, NULL, 0) == 0;
            regfree(&pattern);
        }
    }
    return matches;
}

static bool is_ours(const char *path, FILE *stream)
{
    char *head = memory_array(HEAD_BYTES + 1, 1);
    size_t length = fread(head, 1, HEAD_BYTES, stream);
    bool is_picture = strncmp(head, "\x89PNG", 4) == 0;
    bool matches = length == strspn(head, " \t\r\n") || has_signature(head);
    matches |= strncmp(head, "\x1f\x8b", 2) == 0 &&
               strcmp(head + GZIP_HEADER_BYTES, OWN_GZIP_COMMENT) == 0;
    free(head);
    if (is_picture && strlen(path) > 4) { /* it has no mark, but the same chart is beside it */
        char *twin = text_format("%.*s.svg", (int)strlen(path) - 4, path);
        FILE *chart = strcmp(twin, path) != 0 ? fopen(twin, "re") : NULL;
        matches = chart && is_ours(twin, chart);
        if (chart) {
            fclose(chart);
        }
        free(twin);
    }
    return matches;
}

bool file_may_be_replaced(const char *path, struct error *error)
{
    struct stat status;
    if (path_is_special(path) || stat(path, &status) != 0) {
        return true;
    }
    FILE *stream = fopen(path, "re");
    if (!stream) {
        return FAIL(error, "cannot write %s: cannot read what it holds: %s", path, strerror(errno));
    }
    bool may = is_ours(path, stream);
    fclose(stream);
    return may || FAIL(error,
                       "cannot write %s: it holds something that pymembench did not write; "
                       "remove it, or choose another name",
                       path);
}

char *path_in_folder(const char *path, const char *name)
{
    struct stat status;
    bool has_slash = *path && path[strlen(path) - 1] == '/';
    return has_slash || (stat(path, &status) == 0 && S_ISDIR(status.st_mode))
               ? text_format("%s%s%s", path, has_slash ? "" : "/", name)
               : text_copy(path);
}
