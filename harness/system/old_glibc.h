/* Functions that glibc added after 2.28, the oldest that the source builds on. make puts this file
 * before every C file, so code calls them as usual; old_glibc.c defines those that are missing.
 * It includes nothing, because some files choose their feature macros first. */
#pragma once

int gettid(void);
void closefrom(int lowest);
const char *sigabbrev_np(int number);
