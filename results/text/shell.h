/* Words for a POSIX shell, which reads each back as the text that it was. */
#pragma once

/* Adds the word to a command line, which may be NULL, quoted only if it needs to be. */
void shell_append_word(char **line, const char *word);

/* The words that run a command line, for words_free. One that needs more of a shell than its
 * quoting is run by /bin/sh. */
char **shell_split(const char *line);
