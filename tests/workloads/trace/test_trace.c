#include "tests/support/unit.h"
#include "workloads/trace/reader.h"
#include "workloads/trace/writer.h"
#include "workloads/workload.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>
#include <zstd.h>

enum {
    MAX_LIVE = 20000
};

struct file {
    int descriptor;
    char path[32];
};

static struct file file_create(void)
{
    struct file file = {.descriptor = memfd_create("trace", 0)};
    snprintf(file.path, sizeof file.path, "/proc/self/fd/%d", file.descriptor);
    return file;
}

/* Writes random events of every kind, on blocks young and old, and gives them back. */
static struct trace_event *write_random(const struct file *file, size_t count, size_t block_events)
{
    static uint32_t live[MAX_LIVE];
    struct fault fault;
    struct trace_writer *writer = trace_writer_create(file->descriptor, 3, 12, &fault);
    struct trace_event *events = calloc(count, sizeof *events);
    struct random random = {7};
    size_t live_count = 0;
    for (size_t index = 0; index < count; index++) {
        struct trace_event *event = &events[index];
        uint64_t choice = random_below(&random, 100);
        size_t place = random_below(&random, live_count);
        event->size = random_below(&random, index % 50 ? 600 : 20000);
        if (live_count == MAX_LIVE || (live_count > 0 && choice < 40)) {
            *event = (struct trace_event){.request = TRACE_FREE, .slot = live[place]};
            live[place] = live[--live_count];
        } else if (live_count > 0 && choice < 50) {
            event->request = TRACE_REALLOC;
            event->slot = live[place];
        } else {
            event->request = choice < 55 ? TRACE_CALLOC : TRACE_MALLOC;
        }
        assert_true(trace_writer_add(writer, event, &fault));
        if (event->request == TRACE_MALLOC || event->request == TRACE_CALLOC) {
            live[live_count++] = event->slot;
        }
        if (index % block_events == block_events - 1) {
            assert_true(trace_writer_flush(writer, &fault));
        }
    }
    assert_true(trace_writer_finish(writer, 0, &fault));
    trace_writer_destroy(writer);
    return events;
}

static void assert_holds(const char *path, const struct trace_event *events, size_t count)
{
    struct fault fault;
    struct trace_reader reader;
    assert_true(trace_reader_open(&reader, path, &fault));
    void *memory = malloc(trace_reader_memory_size(&reader));
    trace_reader_start(&reader, memory);
    assert_int_equal(reader.outline.events, count);
    for (size_t index = 0; index < count; index++) {
        struct trace_event event;
        assert_true(trace_reader_next(&reader, &event, &fault));
        assert_memory_equal(&event, &events[index], sizeof event);
    }
    trace_reader_close(&reader);
    free(memory);
}

TEST(the_checksum_is_crc32)
{
    assert_int_equal(trace_checksum((const uint8_t *)"123456789", 9), 0xcbf43926);
}

TEST(events_come_back_as_written)
{
    struct file file = file_create();
    struct trace_event *events = write_random(&file, 400000, SIZE_MAX);
    assert_holds(file.path, events, 400000);
    struct fault fault = {0};
    assert_true(trace_check(file.path, &fault));
    assert_string_equal(fault.message, "");
    free(events);
}

TEST(a_trace_cut_anywhere_reads_up_to_its_last_whole_block)
{
    struct file file = file_create();
    struct trace_event *events = write_random(&file, 300, 100);
    uint64_t expected = 300;
    for (off_t size = lseek(file.descriptor, 0, SEEK_END) - 1; size >= 0; size--) {
        assert_int_equal(ftruncate(file.descriptor, size), 0);
        struct fault fault = {0};
        struct trace_reader reader;
        if (!trace_reader_open(&reader, file.path, &fault)) {
            assert_true(expected <= 100);
            expected = 0;
            continue;
        }
        expected -= reader.outline.events < expected ? 100 : 0;
        trace_reader_close(&reader);
        assert_holds(file.path, events, expected);
        assert_true(trace_check(file.path, &fault));
        assert_non_null(strstr(fault.message, "cut short"));
    }
    assert_int_equal(expected, 0);
    free(events);
}

TEST(a_change_to_any_byte_is_refused)
{
    struct file file = file_create();
    free(write_random(&file, 300, 100));
    for (off_t offset = lseek(file.descriptor, 0, SEEK_END) - 1; offset >= 0; offset--) {
        uint8_t byte = 0;
        assert_int_equal(pread(file.descriptor, &byte, 1, offset), 1);
        assert_int_equal(pwrite(file.descriptor, &(uint8_t){byte ^ 0x10}, 1, offset), 1);
        struct fault fault;
        assert_false(trace_check(file.path, &fault));
        assert_non_null(
            strstr(fault.message, offset < TRACE_MAGIC_SIZE ? "not a trace" : "checksum"));
        assert_int_equal(pwrite(file.descriptor, &byte, 1, offset), 1);
    }
}

/* A trace of one block whose checksums are right, whatever it holds. */
static void assert_refused(uint32_t version, struct trace_block_header block, const char *events,
                           const char *cause)
{
    uint8_t bytes[256];
    uint8_t *stored = bytes + TRACE_HEADER_SIZE + TRACE_BLOCK_HEADER_SIZE;
    block.stored_size = ZSTD_compress(stored, 128, events, strlen(events), 1);
    block.stored_checksum = trace_checksum(stored, block.stored_size);
    trace_header_pack(&(struct trace_header){version, 3, 13}, bytes);
    trace_block_header_pack(&block, bytes + TRACE_HEADER_SIZE);
    struct file file = file_create();
    assert_true(write(file.descriptor, bytes, stored + block.stored_size - bytes) > 0);
    struct fault fault;
    assert_false(trace_check(file.path, &fault));
    assert_non_null(strstr(fault.message, cause));
    close(file.descriptor);
}

TEST(impossible_events_are_refused)
{
    const struct trace_block_header three = {.events = 3, .slots = 1};
    assert_refused(2, three, "\x08\x02\x08", "format version 2");
    assert_refused(1, three, "\x08\x02\x02", "not live");
    assert_refused(1, three, "\x08\x0a\x08", "not live");
    assert_refused(1, three, "\x08\x0b\x08", "not live");
    assert_refused(1, three, "\x08\x08\x02", "more live allocations");
    assert_refused(1, three, "\x08\x02\x07", "unknown kind");
    assert_refused(1, three, "\x08\x02\x88", "does not end");
    assert_refused(1, three, "\x08\x02\x08\x02", "does not hold");
    assert_refused(1, three, "\xf8\xff\xff\xff\xff\xff\xff\x7f", "more memory than");
    assert_refused(1, (struct trace_block_header){.first_event = 5, .events = 1, .slots = 1},
                   "\x08", "does not follow");
    assert_refused(1, (struct trace_block_header){.events = 1, .slots = 1 << 30}, "\x08",
                   "impossible sizes");
}

/* Checks that requests come in the trace's order, and only while the clock runs. */
struct witness {
    const struct trace_event *events;
    size_t count;
    size_t seen;
    size_t limit; /* of requests before memory runs out */
    bool is_timing;
    void *blocks[MAX_LIVE];
};

static void *witness_request(struct witness *witness, enum trace_request request, void *block,
                             size_t size)
{
    if (witness->seen == witness->limit) {
        return NULL;
    }
    const struct trace_event *event = &witness->events[witness->seen++ % witness->count];
    assert_true(witness->is_timing);
    assert_int_equal(event->request, request);
    assert_int_equal(event->size, size);
    if (block) {
        assert_ptr_equal(witness->blocks[event->slot], block);
        assert_true(event->old_size == 0 || *(uint8_t *)block == 1);
    }
    witness->blocks[event->slot] = request == TRACE_FREE ? NULL : calloc(1, size + 1);
    if (block && size && event->old_size) {
        *(uint8_t *)witness->blocks[event->slot] = 1;
    }
    free(block);
    return witness->blocks[event->slot];
}

static void *witness_malloc(void *context, size_t size)
{
    return witness_request(context, TRACE_MALLOC, NULL, size);
}

static void *witness_calloc(void *context, size_t count, size_t size)
{
    return witness_request(context, TRACE_CALLOC, NULL, count * size);
}

static void *witness_realloc(void *context, void *block, size_t size)
{
    return witness_request(context, TRACE_REALLOC, block, size);
}

static void witness_free(void *context, void *block)
{
    if (((struct witness *)context)->is_timing) {
        witness_request(context, TRACE_FREE, block, 0);
    } else {
        free(block);
    }
}

static void witness_pause(void *context)
{
    ((struct witness *)context)->is_timing = false;
}

static void witness_resume(void *context)
{
    ((struct witness *)context)->is_timing = true;
}

static int64_t peak_of(const struct trace_event *events, size_t count)
{
    int64_t live = 0;
    int64_t peak = 0;
    for (size_t index = 0; index < count; index++) {
        live += (int64_t)(events[index].size - events[index].old_size);
        peak = live > peak ? live : peak;
    }
    return peak;
}

extern const struct workload trace_workload;

static void check_replay(double scale, size_t limit)
{
    static struct witness witness;
    const size_t count = 100000;
    struct file file = file_create();
    struct trace_event *events = write_random(&file, count, SIZE_MAX);
    witness = (struct witness){.events = events, .count = count, .limit = limit};
    struct live_bytes live = {0};
    struct run run = {
        .state = calloc(1, trace_workload.state_size),
        .path = file.path,
        .scale = scale,
        .allocator = {&witness, witness_malloc, witness_calloc, witness_realloc, witness_free},
        .live = &live,
        .clock = {&witness, witness_pause, witness_resume},
    };
    assert_true(trace_workload.prepare(&run));
    assert_int_equal(trace_workload.work(&run), limit == SIZE_MAX);
    if (limit == SIZE_MAX) {
        assert_int_equal(run.items, count * scale);
        assert_int_equal(witness.seen, run.items);
        assert_int_equal(live.peak, peak_of(events, scale < 1 ? run.items : count));
        witness.is_timing = false;
        assert_true(trace_workload.finish(&run));
        assert_int_equal(live_bytes_now(&live), 0);
    } else {
        assert_string_equal(run.fault.message, "out of memory");
    }
    run_release_scratch(&run);
    free(run.state);
    free(events);
}

TEST(replay_makes_the_recorded_requests_and_touches_the_blocks)
{
    check_replay(1, SIZE_MAX);
}

TEST(scale_replays_a_part_or_repeats)
{
    check_replay(0.25, SIZE_MAX);
    check_replay(2.5, SIZE_MAX);
}

TEST(replay_reports_a_lack_of_memory)
{
    check_replay(1, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_checksum_is_crc32),
        cmocka_unit_test(events_come_back_as_written),
        cmocka_unit_test(a_trace_cut_anywhere_reads_up_to_its_last_whole_block),
        cmocka_unit_test(a_change_to_any_byte_is_refused),
        cmocka_unit_test(impossible_events_are_refused),
        cmocka_unit_test(replay_makes_the_recorded_requests_and_touches_the_blocks),
        cmocka_unit_test(scale_replays_a_part_or_repeats),
        cmocka_unit_test(replay_reports_a_lack_of_memory),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
