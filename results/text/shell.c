#include "results/text/shell.h"

#include "results/memory.h"
#include "results/words.h"

#include <stdbool.h>
#include <stdlib.h>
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

/* Moves *cursor past one word. NULL if it has more than plain characters and quotes. */
static char *take_word(const char **cursor)
{
    char *word = text_copy("");
    while (**cursor && **cursor != ' ') {
        char quote = **cursor;
        bool is_quoted = quote == '\'' || quote == '"';
        const char *start = *cursor + is_quoted;
        size_t length =
            !is_quoted ? strspn(start, PLAIN) : strcspn(start, quote == '"' ? "\"$`\\" : "'");
        if (is_quoted ? start[length] != quote : length == 0) {
            free(word);
            return NULL;
        }
        text_append(&word, "%.*s", (int)length, start);
        *cursor = start + length + is_quoted;
    }
    return word;
}

char **shell_split(const char *line)
{
    char **words = memory_array(strlen(line) / 2 + 2, sizeof *words);
    size_t count = 0;
    for (const char *cursor = line; *(cursor += strspn(cursor, " ")); count++) {
        words[count] = take_word(&cursor);
        if (!words[count] || strchr(words[0], '=')) {
            words_free(words);
            return words_copy((const char *const[]){"/bin/sh", "-c", line, NULL});
        }
    }
    return words;
}
