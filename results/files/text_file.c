#include "results/files/text_file.h"

#include "results/memory.h"
#include "results/text/units.h"

#include <errno.h>
#include <iconv.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct encoding {
    const char *name;
    const char *mark;
    size_t mark_size;
    const char *ascii_shape; /* how text without a mark starts: 'x' any byte but NUL, '0' NUL */
};

/* UTF-32LE's mark starts with UTF-16LE's, so it comes first. */
static const struct encoding encodings[] = {
    {"UTF-32LE", "\xff\xfe\0\0", 4, "x000"},
    {"UTF-32BE", "\0\0\xfe\xff", 4, "000x"},
    {"UTF-16LE", "\xff\xfe", 2, "x0x0"},
    {"UTF-16BE", "\xfe\xff", 2, "0x0x"},
};

static const char utf8_mark[] = "\xef\xbb\xbf";

static const char *wide_encoding_of(const char *bytes, size_t size)
{
    char shape[5] = "";
    for (size_t index = 0; index < 4 && index < size; index++) {
        shape[index] = bytes[index] ? 'x' : '0';
    }
    for (const struct encoding *each = encodings; each < encodings + COUNT_OF(encodings); each++) {
        if ((size >= each->mark_size && memcmp(bytes, each->mark, each->mark_size) == 0) ||
            strcmp(shape, each->ascii_shape) == 0) {
            return each->name;
        }
    }
    return NULL;
}

/* The length of the valid UTF-8 character at the start of a NUL-ended text, or 0. */
static size_t utf8_length(const char *text)
{
    static const unsigned smallest[] = {0, 0, 0x80, 0x800, 0x10000};
    const unsigned char *bytes = (const unsigned char *)text;
    if (bytes[0] < 0x80) {
        return 1;
    }
    if (bytes[0] < 0xc0 || bytes[0] >= 0xf8) {
        return 0;
    }
    size_t length = 2 + (bytes[0] >= 0xe0) + (bytes[0] >= 0xf0);
    unsigned code = bytes[0] & (0x7fU >> length);
    for (size_t index = 1; index < length; index++) {
        if ((bytes[index] & 0xc0) != 0x80) {
            return 0;
        }
        code = code << 6 | (bytes[index] & 0x3f);
    }
    bool is_surrogate = code >= 0xd800 && code <= 0xdfff;
    return code >= smallest[length] && code <= 0x10ffff && !is_surrogate ? length : 0;
}

/* The first byte that is not valid UTF-8, or NULL. With `but_in_comments`, one after a "#" on its
 * line does not count. */
static const char *find_invalid(const char *text, bool but_in_comments)
{
    while (*text) {
        size_t length = but_in_comments && *text == '#' ? strcspn(text, "\r\n") : utf8_length(text);
        if (length == 0) {
            return text;
        }
        text += length;
    }
    return NULL;
}

char *text_as_utf8(const char *text)
{
    char *copy = memory_array(strlen(text) + 1, 3);
    char *end = copy;
    while (*text) {
        size_t length = utf8_length(text);
        end = length ? mempcpy(end, text, length) : stpcpy(end, "\xef\xbf\xbd");
        text += length ? length : 1;
    }
    return copy;
}

/* NULL if the bytes are not in that encoding, or stand for a NUL. */
static char *convert(const char *encoding, const char *bytes, size_t size)
{
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1) {
        return NULL;
    }
    size_t room = 3 * size;
    char *text = memory_array(room + 1, 1);
    char *end = text;
    bool converted = iconv(converter, (char **)&bytes, &size, &end, &room) != (size_t)-1;
    iconv_close(converter);
    if (!converted || text + strlen(text) != end) {
        free(text);
        return NULL;
    }
    return text;
}

/* Drops byte-order marks at the start and the Ctrl-Z with which DOS tools end a file, and makes
 * every line end LF. */
static void normalize(char *text)
{
    const char *source = text;
    while (strncmp(source, utf8_mark, strlen(utf8_mark)) == 0) {
        source += strlen(utf8_mark);
    }
    for (; *source && strcmp(source, "\x1a") != 0; source++) {
        if (*source != '\r') {
            *text++ = *source;
            continue;
        }
        source += strspn(source, "\r") == 2 && source[2] == '\n';
        source += source[1] == '\n';
        *text++ = '\n';
    }
    *text = '\0';
}

static size_t line_of(const char *text, const char *place)
{
    size_t line = 1;
    for (; text < place; text++) {
        line += *text == '\n' || (*text == '\r' && text[1] != '\n');
    }
    return line;
}

/* Nothing says which code page a text is in, so one is guessed only where it cannot matter. */
static char *decode_narrow(const char *bytes, size_t size, struct error *error)
{
    if (memchr(bytes, '\0', size)) {
        error_format(error, "holds binary data, not text");
        return NULL;
    }
    char *text = memcpy(memory_array(size + 1, 1), bytes, size);
    if (!find_invalid(text, false)) {
        return text;
    }
    const char *invalid = find_invalid(text, true);
    char *converted = NULL;
    if (invalid) {
        error_format(error, "line %zu is not UTF-8 (byte 0x%02x); save the file as UTF-8",
                     line_of(text, invalid), (unsigned char)*invalid);
    } else {
        converted = convert("WINDOWS-1252", bytes, size);
        converted = converted ? converted : text_as_utf8(text);
    }
    free(text);
    return converted;
}

char *text_decode(const void *bytes, size_t size, struct error *error)
{
    const char *wide = wide_encoding_of(bytes, size);
    char *text = wide ? convert(wide, bytes, size) : decode_narrow(bytes, size, error);
    if (text) {
        normalize(text);
    } else if (wide) {
        error_format(error, "starts as %s text, but is truncated or damaged", wide);
    }
    return text;
}

/* Reads up to one byte past the limit. */
static char *read_stream(FILE *stream, size_t limit, size_t *size)
{
    char *bytes = NULL;
    size_t capacity = 0;
    for (*size = 0; *size == capacity && *size <= limit;) {
        capacity = 2 * capacity + 65536 > limit ? limit + 1 : 2 * capacity + 65536;
        bytes = memory_resize(bytes, capacity, 1);
        *size += fread(bytes + *size, 1, capacity - *size, stream);
    }
    return bytes;
}

char *text_file_read(const char *path, size_t limit, struct error *error)
{
    FILE *stream = fopen(path, "rbe");
    if (!stream) {
        error_format(error, "%s: %s", path, strerror(errno));
        return NULL;
    }
    size_t size = 0;
    char *bytes = read_stream(stream, limit, &size);
    char *text = NULL;
    if (ferror(stream)) {
        error_format(error, "%s", strerror(errno));
    } else if (size > limit) {
        error_format(error, "is larger than the limit of %s",
                     units_format(UNIT_BYTES, (double)limit).text);
    } else {
        text = text_decode(bytes, size, error);
    }
    if (!text) {
        error_format(error, "%s: %s", path, error->message);
    }
    free(bytes);
    fclose(stream);
    return text;
}
