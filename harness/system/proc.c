#include "harness/system/proc.h"

#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

bool proc_read(struct proc_text *file, const char *path_format, ...)
{
    va_list arguments;
    va_start(arguments, path_format);
    vsnprintf(file->text, sizeof file->text, path_format, arguments);
    va_end(arguments);
    int descriptor = open(file->text, O_RDONLY | O_CLOEXEC);
    ssize_t size = descriptor < 0 ? 0 : read(descriptor, file->text, sizeof file->text - 1);
    if (descriptor >= 0) {
        close(descriptor);
    }
    file->text[size > 0 ? size : 0] = '\0';
    return size > 0;
}

int64_t proc_number(const struct proc_text *file, const char *label)
{
    const char *line = strstr(file->text, label);
    return line ? strtoll(line + strlen(label), NULL, 10) : -1;
}
