/* The names of native functions, from the symbol tables of their libraries, or of the files that
 * Debian's -dbgsym packages and their like install. */
#pragma once

#include <stdint.h>

/* The function at that address of the ELF file, with a C++ name spelt out and without its
 * parameters; or the address, as "0x1a2b", if the file does not name it. For the caller to free. */
char *symbol_name(const char *path, uint64_t address);
