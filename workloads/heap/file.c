#include "workloads/heap/file.h"

#include "workloads/trace/format.h"

#include <assert.h>
#include <endian.h>
#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <zstd.h>

static_assert(ZSTD_COMPRESSBOUND(HEAP_MAX_DECODED) <= HEAP_MAX_STORED, "a block always fits");

static void write_word(uint32_t word, FILE *stream)
{
    fwrite(&(uint32_t){htole32(word)}, sizeof word, 1, stream);
}

static bool read_word(uint32_t *word, FILE *stream)
{
    bool is_read = fread(word, sizeof *word, 1, stream) == 1;
    *word = is_read ? le32toh(*word) : 0;
    return is_read;
}

void heap_writer_start(struct heap_writer *writer, FILE *stream)
{
    writer->stream = stream;
    writer->size = 0;
    fwrite(HEAP_MAGIC, HEAP_MAGIC_SIZE, 1, stream);
    write_word(HEAP_VERSION, stream);
}

bool heap_writer_flush(struct heap_writer *writer)
{
    uint8_t stored[HEAP_MAX_STORED];
    ZSTD_CCtx *compressor = ZSTD_createCCtx();
    if (!compressor) {
        return false;
    }
    ZSTD_CCtx_setParameter(compressor, ZSTD_c_checksumFlag, 1);
    size_t size = ZSTD_compress2(compressor, stored, sizeof stored, writer->decoded, writer->size);
    ZSTD_freeCCtx(compressor);
    if (ZSTD_isError(size)) {
        return false;
    }
    write_word((uint32_t)size, writer->stream);
    fwrite(stored, size, 1, writer->stream);
    writer->size = 0;
    return true;
}

bool heap_writer_add(struct heap_writer *writer, const uint8_t *records, size_t size)
{
    if (writer->size + size > HEAP_MAX_DECODED && !heap_writer_flush(writer)) {
        return false;
    }
    memcpy(writer->decoded + writer->size, records, size);
    writer->size += size;
    return true;
}

static bool read_header(FILE *stream, const char *path, struct fault *fault)
{
    char magic[HEAP_MAGIC_SIZE] = "";
    uint32_t version = 0;
    size_t size = fread(magic, 1, sizeof magic, stream);
    if (ferror(stream)) {
        return FAULT(fault, "cannot read %s: %s", path, strerror(errno));
    }
    if (size == 0 || memcmp(magic, HEAP_MAGIC, size) != 0) {
        return FAULT(fault, "%s is %s; `pymembench record --heap` makes one", path,
                     size == 0 ? "empty, and so not a heap recording"
                     : memcmp(magic, TRACE_MAGIC, TRACE_MAGIC_SIZE) == 0
                         ? "a trace of allocations, not a heap recording"
                         : "not a heap recording");
    }
    if (!read_word(&version, stream)) {
        return FAULT(fault, "%s is cut short inside its header", path);
    }
    return version == HEAP_VERSION ||
           FAULT(fault, "%s has heap format version %" PRIu32 ", and this pymembench reads %d",
                 path, version, HEAP_VERSION);
}

/* Gives what is wrong with the block, or NULL. */
static const char *visit_block(const uint8_t *stored, size_t size, heap_visitor *visit,
                               void *context)
{
    uint8_t decoded[HEAP_MAX_DECODED];
    size_t length = ZSTD_decompress(decoded, sizeof decoded, stored, size);
    if (ZSTD_isError(length)) {
        return "cannot be decompressed, or has a wrong checksum";
    }
    struct heap_record record;
    for (const uint8_t *cursor = decoded; cursor < decoded + length;) {
        if (!heap_record_decode(&cursor, decoded + length, &record) || !visit(context, &record)) {
            return "has an impossible record";
        }
    }
    return NULL;
}

bool heap_read(FILE *stream, const char *path, heap_visitor *visit, void *context,
               struct fault *fault)
{
    if (!read_header(stream, path, fault)) {
        return false;
    }
    uint8_t stored[HEAP_MAX_STORED];
    uint32_t size = 0;
    for (uint64_t offset = HEAP_HEADER_SIZE; read_word(&size, stream);
         offset += sizeof size + size) {
        bool fits = size > 0 && size <= sizeof stored;
        if (fits && fread(stored, size, 1, stream) != 1) {
            break;
        }
        const char *problem =
            fits ? visit_block(stored, size, visit, context) : "has an impossible size";
        if (problem) {
            return FAULT(fault, "%s is damaged: the block at byte %" PRIu64 " %s", path, offset,
                         problem);
        }
    }
    return !ferror(stream) || FAULT(fault, "cannot read %s: %s", path, strerror(errno));
}
