/* substitute.so makes a program read one file in place of another, so that a patch can be tried
 * while the user's script stays as it is, and keeps its path. */
#pragma once

#define ORIGINAL_VARIABLE "PYMEMBENCH_ORIGINAL"
#define SUBSTITUTE_VARIABLE "PYMEMBENCH_SUBSTITUTE"
