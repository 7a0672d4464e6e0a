#include "harness/studies/hosts/host_list.h"

#include "results/files/text_file.h"
#include "results/memory.h"

#include <stdlib.h>
#include <string.h>

#define BLANKS " \t"

enum {
    HOSTS_TEXT_LIMIT = 1 << 20
};

static char *without_comment_and_blanks(char *line)
{
    size_t length = 0;
    while (line[length] &&
           !(line[length] == '#' && (!length || strchr(BLANKS, line[length - 1])))) {
        length++;
    }
    while (length > 0 && strchr(BLANKS, line[length - 1])) {
        length--;
    }
    line[length] = '\0';
    return line + strspn(line, BLANKS);
}

/* ssh would take a host that starts with a dash for an option. */
static bool ends_with_host(const char *login)
{
    static const char letters[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"
                                  "0123456789-._:@[]/+";
    const char *blank = strrchr(login, ' ');
    const char *host = blank ? blank + 1 : login;
    return !strchr("-.", *host) && !host[strspn(host, letters)];
}

static bool has_line(const char *lines, const char *line)
{
    size_t length = strlen(line);
    for (; lines && *lines; lines += strcspn(lines, "\n") + 1) {
        if (strncmp(lines, line, length) == 0 && lines[length] == '\n') {
            return true;
        }
    }
    return false;
}

bool host_list_read(struct host_list *list, const char *path, struct error *error)
{
    *list = (struct host_list){0};
    char *text = text_file_read(path, HOSTS_TEXT_LIMIT, error);
    bool is_valid = text != NULL;
    char *rest = text;
    for (size_t number = 1; is_valid && rest; number++) {
        const char *login = without_comment_and_blanks(strsep(&rest, "\n"));
        if (!*login || has_line(list->lines, login)) {
            continue;
        }
        is_valid = ends_with_host(login) ||
                   FAIL(error,
                        "%s:%zu: '%.200s' is no login; give one a line, such as HOST, USER@HOST or "
                        "ssh -p 2222 HOST",
                        path, number, login);
        text_append(&list->lines, "%s\n", login);
        list->count++;
    }
    free(text);
    return is_valid && (list->count > 0 || FAIL(error, "%s names no host", path));
}
