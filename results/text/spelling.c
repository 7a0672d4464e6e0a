#include "results/text/spelling.h"

#include "results/memory.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

enum {
    LONGEST_NAME = 64
};

static int plain(char letter)
{
    return letter == '_' ? '-' : tolower((unsigned char)letter);
}

static int least(int left, int right)
{
    return left < right ? left : right;
}

/* The fewest insertions, deletions, changes and swaps of neighbours between the two. */
static int edit_distance(const char *left, const char *right)
{
    int rows = (int)strnlen(left, LONGEST_NAME);
    int columns = (int)strnlen(right, LONGEST_NAME);
    int steps[LONGEST_NAME + 1][LONGEST_NAME + 1] = {{0}};
    for (int row = 0; row <= rows; row++) {
        for (int column = 0; column <= columns; column++) {
            if (row == 0 || column == 0) {
                steps[row][column] = row + column;
                continue;
            }
            int change =
                steps[row - 1][column - 1] + (plain(left[row - 1]) != plain(right[column - 1]));
            steps[row][column] =
                least(change, 1 + least(steps[row - 1][column], steps[row][column - 1]));
            if (row > 1 && column > 1 && plain(left[row - 1]) == plain(right[column - 2]) &&
                plain(left[row - 2]) == plain(right[column - 1])) {
                steps[row][column] = least(steps[row][column], steps[row - 2][column - 2] + 1);
            }
        }
    }
    return steps[rows][columns];
}

bool spelling_matches(const char *typed, const char *name)
{
    while (*typed && plain(*typed) == plain(*name)) {
        typed++;
        name++;
    }
    return !*typed && !*name;
}

static bool was_offered(const char *all, const char *name)
{
    for (const char *found = all; found && (found = strstr(found, name)); found++) {
        if ((found == all || found[-1] == ' ') && strchr(",", found[strlen(name)])) {
            return true;
        }
    }
    return false;
}

bool spelling_offer(struct spelling *spelling, const char *name)
{
    bool matches = spelling_matches(spelling->typed, name);
    int distance = matches ? 0 : edit_distance(spelling->typed, name) + 1;
    if (!spelling->nearest || distance < spelling->distance) {
        spelling->nearest = name;
        spelling->distance = distance;
    }
    if (!was_offered(spelling->all, name)) {
        text_append(&spelling->all, "%s%s", spelling->all ? ", " : "", name);
    }
    return matches;
}

static char *advise(const struct spelling *spelling, const char *prefix)
{
    /* A third of its letters may be wrong. A number, such as a version, is near to no other. */
    size_t length = strlen(spelling->typed);
    if (spelling->nearest && (size_t)spelling->distance - 1 <= (length + 1) / 3 &&
        !isdigit((unsigned char)*spelling->typed)) {
        return text_format("did you mean '%s%s'?", prefix, spelling->nearest);
    }
    char *advice = text_format("valid: %s", prefix);
    for (const char *each = spelling->all; each && *each; each++) {
        text_append(&advice, "%c%s", *each, *each == ' ' ? prefix : "");
    }
    return advice;
}

bool spelling_finish(struct spelling *spelling, const char *kind, struct error *error)
{
    bool is_found = spelling->nearest && spelling->distance == 0;
    if (!is_found) {
        const char *prefix = spelling->prefix ? spelling->prefix : "";
        char *advice = advise(spelling, prefix);
        error_format(error, "unknown %s '%s%.200s'; %s", kind, prefix, spelling->typed, advice);
        free(advice);
    }
    free(spelling->all);
    spelling->all = NULL;
    return is_found;
}
