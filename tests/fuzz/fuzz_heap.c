/* A checksum would stop nearly every mutation, so each input is read as a file, and as the records
 * of one well-formed block. */
#include "tests/fuzz/fuzz.h"
#include "workloads/heap/file.h"
#include "workloads/heap/forecast.h"

#include <math.h>

static void read_as_file(const void *bytes, size_t size)
{
    static struct recording_facts facts;
    struct forecast forecasts[] = {{.settings = {{-1, -1, -1}}},
                                   {.settings = {{1, 0, 0}, .freezes = true, .overrides = true}},
                                   {.settings = {.is_off = true}}};
    size_t count = sizeof forecasts / sizeof *forecasts;
    struct fault fault = {""};
    FILE *stream = fmemopen((void *)bytes, size, "r");
    REQUIRE(stream);
    if (!forecast_recording(stream, "input", forecasts, count, &facts, &fault)) {
        REQUIRE(*fault.message);
        count = 0;
    }
    for (size_t index = 0; index < count; index++) {
        REQUIRE(forecasts[index].time_ns > 0 && isfinite(forecasts[index].time_ns));
        REQUIRE(forecasts[index].peak_rss >= 0 && isfinite(forecasts[index].peak_rss));
    }
    fclose(stream);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct heap_writer writer;
    if (size == 0 || size > HEAP_MAX_DECODED) {
        return 0;
    }
    read_as_file(data, size);
    char *file = NULL;
    size_t file_size = 0;
    FILE *stream = open_memstream(&file, &file_size);
    REQUIRE(stream);
    heap_writer_start(&writer, stream);
    REQUIRE(heap_writer_add(&writer, data, size) && heap_writer_flush(&writer) &&
            fclose(stream) == 0);
    read_as_file(file, file_size);
    free(file);
    return 0;
}
