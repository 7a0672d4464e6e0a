#include "results/words.h"

#include "results/memory.h"
#include "results/results.h"

#include <stdlib.h>
#include <string.h>

json_t *words_json(const char *const *words)
{
    json_t *array = json_array();
    for (; words && *words; words++) {
        json_array_append_new(array, value_of_text(*words));
    }
    return array;
}

void words_drop_flag(json_t *words, const char *flag, bool takes_value)
{
    size_t length = strlen(flag);
    for (size_t index = 0; index < json_array_size(words);) {
        const char *word = json_string_value(json_array_get(words, index));
        if (word && strcmp(word, "--") == 0) {
            return; /* the rest is a program's */
        }
        if (!word || strncmp(word, flag, length) != 0 || (word[length] && word[length] != '=')) {
            index++;
            continue;
        }
        if (takes_value && !word[length]) {
            json_array_remove(words, index + 1);
        }
        json_array_remove(words, index);
    }
}

size_t words_count(const char *const *words)
{
    size_t count = 0;
    while (words[count]) {
        count++;
    }
    return count;
}

char **words_copy(const char *const *words)
{
    char **copy = memory_array(words_count(words) + 1, sizeof *copy);
    for (size_t index = 0; words[index]; index++) {
        copy[index] = text_copy(words[index]);
    }
    return copy;
}

void words_free(char **words)
{
    for (char **word = words; word && *word; word++) {
        free(*word);
    }
    free(words);
}
