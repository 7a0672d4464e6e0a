#include "results/words.h"

#include <string.h>

void words_drop_flag(json_t *words, const char *flag, bool takes_value)
{
    size_t length = strlen(flag);
    for (size_t index = 0; index < json_array_size(words);) {
        const char *word = json_string_value(json_array_get(words, index));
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
