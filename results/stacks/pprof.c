/* The messages are those of proto/profile.proto in github.com/google/pprof. Frame N of the tree is
 * location N + 1 and function N + 1. */
#include "results/files/own_files.h"
#include "results/memory.h"
#include "results/stacks/stack_file.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <zlib.h>

enum field {
    PROFILE_SAMPLE_TYPE = 1,
    PROFILE_SAMPLE = 2,
    PROFILE_MAPPING = 3,
    PROFILE_LOCATION = 4,
    PROFILE_FUNCTION = 5,
    PROFILE_STRING = 6,
    VALUE_TYPE_NAME = 1,
    VALUE_TYPE_UNIT = 2,
    SAMPLE_LOCATION = 1,
    SAMPLE_VALUE = 2,
    MAPPING_ID = 1,
    MAPPING_HAS_FUNCTIONS = 7,
    LOCATION_ID = 1,
    LOCATION_MAPPING = 2,
    LOCATION_LINE = 4,
    LINE_FUNCTION = 1,
    LINE_NUMBER = 2,
    FUNCTION_ID = 1,
    FUNCTION_NAME = 2,
    FUNCTION_FILE = 4,
};

enum {
    WIRE_NUMBER = 0,
    WIRE_BYTES = 2,
    ONLY_MAPPING = 1,
    GZIP_WINDOW_BITS = MAX_WBITS + 16,
    USUAL_MEMORY_LEVEL = 8,
};

/* Zeroed, it is empty. */
struct message {
    unsigned char *bytes;
    size_t size;
    size_t capacity;
};

struct profile {
    struct message message;
    json_t *string_places;
};

static void put_byte(struct message *message, unsigned char byte)
{
    if (message->size == message->capacity) {
        message->capacity = 2 * message->capacity + 64;
        message->bytes = memory_resize(message->bytes, message->capacity, 1);
    }
    message->bytes[message->size++] = byte;
}

static void put_varint(struct message *message, uint64_t number)
{
    for (; number >= 0x80; number >>= 7) {
        put_byte(message, (unsigned char)(number | 0x80));
    }
    put_byte(message, (unsigned char)number);
}

static void put_number(struct message *message, enum field field, uint64_t number)
{
    put_varint(message, (uint64_t)field << 3 | WIRE_NUMBER);
    put_varint(message, number);
}

static void put_bytes(struct message *message, enum field field, const void *bytes, size_t size)
{
    put_varint(message, (uint64_t)field << 3 | WIRE_BYTES);
    put_varint(message, size);
    for (size_t index = 0; index < size; index++) {
        put_byte(message, ((const unsigned char *)bytes)[index]);
    }
}

/* Frees the inner message. */
static void put_message(struct message *message, enum field field, struct message *inner)
{
    put_bytes(message, field, inner->bytes, inner->size);
    free(inner->bytes);
}

static uint64_t place_of_string(struct profile *profile, const char *text)
{
    if (!json_object_get(profile->string_places, text)) {
        json_int_t place = (json_int_t)json_object_size(profile->string_places);
        json_object_set_new_nocheck(profile->string_places, text, json_integer(place));
        put_bytes(&profile->message, PROFILE_STRING, text, strlen(text));
    }
    return (uint64_t)json_integer_value(json_object_get(profile->string_places, text));
}

/* The mapping tells pprof that the names are complete, so that it looks for no binary. */
static void put_heading(struct profile *profile)
{
    place_of_string(profile, "");
    struct message type = {0};
    put_number(&type, VALUE_TYPE_NAME, place_of_string(profile, "inuse_space"));
    put_number(&type, VALUE_TYPE_UNIT, place_of_string(profile, "bytes"));
    put_message(&profile->message, PROFILE_SAMPLE_TYPE, &type);
    struct message mapping = {0};
    put_number(&mapping, MAPPING_ID, ONLY_MAPPING);
    put_number(&mapping, MAPPING_HAS_FUNCTIONS, true);
    put_message(&profile->message, PROFILE_MAPPING, &mapping);
}

/* A function has no system name, or pprof would take "<module>" for a template and drop it. */
static void put_frame(struct profile *profile, const struct call_frame *frame, uint64_t id)
{
    struct message function = {0};
    put_number(&function, FUNCTION_ID, id);
    put_number(&function, FUNCTION_NAME, place_of_string(profile, frame->function));
    put_number(&function, FUNCTION_FILE, place_of_string(profile, frame->file));
    put_message(&profile->message, PROFILE_FUNCTION, &function);
    struct message line = {0};
    put_number(&line, LINE_FUNCTION, id);
    put_number(&line, LINE_NUMBER, (uint64_t)frame->line);
    struct message location = {0};
    put_number(&location, LOCATION_ID, id);
    put_number(&location, LOCATION_MAPPING, ONLY_MAPPING);
    put_message(&location, LOCATION_LINE, &line);
    put_message(&profile->message, PROFILE_LOCATION, &location);
}

static void put_sample(struct profile *profile, const struct call_tree *tree, size_t leaf)
{
    struct message locations = {0};
    for (size_t node = leaf; node != 0; node = tree->nodes[node].parent) {
        put_varint(&locations, tree->nodes[node].frame + 1);
    }
    struct message values = {0};
    put_varint(&values, (uint64_t)tree->nodes[leaf].own[CALL_PEAK]);
    struct message sample = {0};
    put_message(&sample, SAMPLE_LOCATION, &locations);
    put_message(&sample, SAMPLE_VALUE, &values);
    put_message(&profile->message, PROFILE_SAMPLE, &sample);
}

static bool write_gzipped(const struct message *message, FILE *stream)
{
    z_stream zip = {.next_in = message->bytes, .avail_in = (uInt)message->size};
    if (deflateInit2(&zip, Z_DEFAULT_COMPRESSION, Z_DEFLATED, GZIP_WINDOW_BITS, USUAL_MEMORY_LEVEL,
                     Z_DEFAULT_STRATEGY) != Z_OK) {
        return false;
    }
    gz_header header = {.comment = (Bytef *)OWN_GZIP_COMMENT};
    deflateSetHeader(&zip, &header);
    zip.avail_out = (uInt)deflateBound(&zip, message->size);
    unsigned char *packed = zip.next_out = memory_array(zip.avail_out, 1);
    bool is_whole = deflate(&zip, Z_FINISH) == Z_STREAM_END;
    fwrite(packed, 1, zip.total_out, stream);
    deflateEnd(&zip);
    free(packed);
    return is_whole;
}

bool stacks_write_pprof(const struct call_tree *tree, FILE *stream)
{
    struct profile profile = {.string_places = json_object()};
    put_heading(&profile);
    for (size_t index = 0; index < tree->frame_count; index++) {
        put_frame(&profile, &tree->frames[index], index + 1);
    }
    for (size_t index = 1; index < tree->count; index++) {
        if (tree->nodes[index].own[CALL_PEAK] >= 1) {
            put_sample(&profile, tree, index);
        }
    }
    bool is_written = write_gzipped(&profile.message, stream);
    json_decref(profile.string_places);
    free(profile.message.bytes);
    return is_written;
}
