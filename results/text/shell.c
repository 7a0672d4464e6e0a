#include "results/text/shell.h"

#include "results/memory.h"

#include <stdbool.h>
#include <string.h>

#define PLAIN "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_-+.,:/@%="

void shell_append_word(char **line, const char *word)
{
    bool is_first = !*line || !**line;
    /* As a command's name, a word with "=" would be an assignment. */
    bool is_plain = *word && !word[strspn(word, PLAIN)] && !(is_first && strchr(word, '='));
    text_append(line, "%s%s", is_first ? "" : " ", is_plain ? word : "'");
    while (!is_plain) {
        size_t length = strcspn(word, "'");
        text_append(line, "%.*s'%s", (int)length, word, word[length] ? "\\''" : "");
        if (!word[length]) {
            break;
        }
        word += length + 1;
    }
}
