#include "harness/injected/probe/collector.h"

#include "allocators/clock.h"
#include "harness/injected/common/calls.h"
#include "harness/injected/common/interpreter.h"
#include "harness/injected/probe/link.h"
#include "harness/injected/probe/twin.h"

#include <limits.h>
#include <pthread.h>
#include <string.h>

/* The gc module's own functions. */
static struct {
    struct python_object *enable;
    struct python_object *disable;
    struct python_object *freeze;
    struct python_object *set_threshold;
    struct python_object *get_threshold;
    struct python_object *get_stats;
    struct python_object *isenabled;
    struct python_object *unfreeze;
    struct python_object *collect;
} gc;

static bool enables_on_release;
static bool is_incremental;

/* Subinterpreters with a GIL each may collect at the same time. */
static _Thread_local struct {
    int64_t start_ns;
    int64_t start_cpu_ns;
    int64_t counted; /* by gc.get_stats(), at its start */
    bool follows_uncounted;
} run;
static _Thread_local int explicit_depth;
static pthread_mutex_t recording = PTHREAD_MUTEX_INITIALIZER;

/* A run that does nothing takes about 1 us. Marking covers at least the start-up heap. */
enum {
    SHORTEST_MARKING_NS = 15000
};

/* What gc.get_stats() should say. It includes unmeasured collections, and collections before a
 * fork. */
static struct collection_counts known;

static void add_to_ring(struct probe_record *record, struct pause pause)
{
    if (record->ring_added - record->ring_taken == PROBE_RING_PAUSES) {
        record->ring_dropped++;
        return;
    }
    record->ring[record->ring_added % PROBE_RING_PAUSES] = pause;
    record->ring_added++;
}

static int64_t count_collections(struct python_object *get_stats)
{
    int64_t count = 0;
    struct python_object *statistics = python.call(get_stats, NULL);
    for (int each = 0; statistics && each < GENERATION_COUNT; each++) {
        count += py_integer_in(python.list_get(statistics, each), "collections");
    }
    py_done(statistics);
    return count;
}

static void record_pause(struct probe_record *record, struct pause pause, int64_t cpu_ns)
{
    pause_meter_record(&record->pauses, pause);
    record->pause_cpu_ns += cpu_ns;
    if (session->request.keeps_every_pause) {
        add_to_ring(record, pause);
    }
}

/* The incremental collector calls back for runs that gc.get_stats() does not count. Most of these
 * runs do nothing. The first run after a pass over the old objects marks what the roots reach, and
 * counts as a pause. */
static void end_run(struct python_object *get_stats, struct python_object *details, int64_t now_ns)
{
    int64_t cpu_ns = clock_read_ns(CLOCK_THREAD_CPUTIME_ID) - run.start_cpu_ns;
    int64_t generation = py_integer_in(details, "generation");
    struct pause pause = {
        .start_ns = run.start_ns,
        .duration_ns = now_ns - run.start_ns,
        .generation = (uint64_t)generation < GENERATION_COUNT ? generation : GENERATION_COUNT - 1,
        .collected = (uint64_t)py_integer_in(details, "collected"),
    };
    bool is_counted = !is_incremental || count_collections(get_stats) > run.counted;
    bool is_marking = !is_counted && !run.follows_uncounted && cpu_ns >= SHORTEST_MARKING_NS;
    run.follows_uncounted = !is_counted;
    if (get_stats == gc.get_stats) {
        known.collections[pause.generation] += is_counted;
        known.collected[pause.generation] += (int64_t)pause.collected;
    }
    struct probe_record *record = link_record();
    if (is_counted || is_marking) {
        twin_add_pause(pause);
    }
    if (session->phase != PHASE_MEASURING || record->finished_ns || twin_is_untimed()) {
        return;
    }
    pthread_mutex_lock(&recording);
    if (is_counted || is_marking) {
        record_pause(record, pause, cpu_ns);
    }
    record->marking_runs += is_marking;
    record->idle_runs += !is_counted && !is_marking;
    pthread_mutex_unlock(&recording);
}

/* In gc.callbacks, with its interpreter's gc.get_stats as `self`. It keeps no container, so it
 * cannot bring a collection forward. */
static struct python_object *on_collection(struct python_object *self,
                                           struct python_object *arguments,
                                           struct python_object *keywords)
{
    (void)keywords;
    int64_t now_ns = clock_now_ns();
    bool is_start = false;
    struct python_object *details = py_collection_details(arguments, &is_start);
    if (!details) {
        return NULL;
    }
    if (is_start) {
        run.counted = is_incremental ? count_collections(self) : 0;
        run.start_cpu_ns = clock_read_ns(CLOCK_THREAD_CPUTIME_ID);
        run.start_ns = clock_now_ns();
    } else if (run.start_ns) {
        end_run(self, details, now_ns);
        run.start_ns = 0;
    }
    return py_new_none();
}

static bool add_callback(struct python_object *module, struct python_object *get_stats)
{
    static struct python_method callback = {"pymembench_probe", .with_keywords = on_collection,
                                            METHOD_WITH_KEYWORDS};
    struct python_object *callbacks = python.get_attribute(module, "callbacks");
    bool is_added =
        callbacks && py_done(python.call_method(callbacks, "append", "N",
                                                python.function_new(&callback, get_stats, NULL)));
    python.release(callbacks);
    return is_added;
}

static void read_thresholds(int64_t *thresholds)
{
    struct python_object *tuple = python.call_with(gc.get_threshold, NULL);
    for (int generation = 0; tuple && generation < GENERATION_COUNT; generation++) {
        thresholds[generation] = py_take_integer(python.item(tuple, generation));
    }
    py_done(tuple);
}

static bool write_thresholds(const int64_t *thresholds)
{
    return py_done(python.call_with(gc.set_threshold, "iii", (int)thresholds[0], (int)thresholds[1],
                                    (int)thresholds[2]));
}

static struct python_object *on_set_threshold(struct python_object *self,
                                              struct python_object *arguments,
                                              struct python_object *keywords)
{
    (void)self;
    struct interpreter_facts *facts = &link_record()->facts;
    struct python_object *result = python.call_with_keywords(gc.set_threshold, arguments, keywords);
    if (result) {
        facts->own.sets_thresholds = true;
        read_thresholds(facts->own.thresholds);
        if (session->request.overrides) {
            write_thresholds(facts->thresholds);
        }
    }
    return result;
}

/* weakref disables the collector while it runs its finalizers at exit, in any program that has
 * one. That is no setting of the program's. */
static bool is_called_by_weakref(void)
{
    char file[PATH_MAX] = "";
    struct python_object *frame = python.current_frame();
    if (frame) {
        py_frame_file(frame, file, sizeof file);
    }
    const char *name = strrchr(file, '/');
    return name && strcmp(name, "/weakref.py") == 0;
}

static struct python_object *on_disable(struct python_object *self, struct python_object *arguments,
                                        struct python_object *keywords)
{
    (void)self;
    struct own_settings *own = &link_record()->facts.own;
    link_record()->pause_ns_before_disabling = own->is_left_disabled
                                                   ? link_record()->pause_ns_before_disabling
                                                   : link_record()->pause_cpu_ns;
    own->disables = own->disables || !is_called_by_weakref();
    own->is_left_disabled = true;
    return session->request.overrides ? py_new_none()
                                      : python.call_with_keywords(gc.disable, arguments, keywords);
}

static struct python_object *on_enable(struct python_object *self, struct python_object *arguments,
                                       struct python_object *keywords)
{
    (void)self;
    struct own_settings *own = &link_record()->facts.own;
    own->enables = true;
    own->is_left_disabled = false;
    return session->request.overrides ? py_new_none()
                                      : python.call_with_keywords(gc.enable, arguments, keywords);
}

static struct python_object *on_freeze(struct python_object *self, struct python_object *arguments,
                                       struct python_object *keywords)
{
    (void)self;
    link_record()->facts.own.freezes++;
    return python.call_with_keywords(gc.freeze, arguments, keywords);
}

static struct explicit_collections *row_of_caller(void)
{
    struct explicit_collections caller = {"<no Python code>", .line = 0};
    struct python_object *frame = python.current_frame();
    if (frame) {
        py_frame_file(frame, caller.file, sizeof caller.file);
        caller.line = py_take_integer(python.get_attribute(frame, "f_lineno"));
    }
    struct explicit_collections *row = link_record()->explicit_collections;
    const struct explicit_collections *last = row + PROBE_COLLECT_LINES - 1;
    while (row < last && *row->file &&
           (row->line != caller.line || strcmp(row->file, caller.file) != 0)) {
        row++;
    }
    if (!*row->file) {
        *row = row < last ? caller : (struct explicit_collections){"<other lines>", .line = 0};
    }
    return row;
}

static struct python_object *on_collect(struct python_object *self, struct python_object *arguments,
                                        struct python_object *keywords)
{
    (void)self;
    int64_t start_ns = clock_read_ns(CLOCK_THREAD_CPUTIME_ID);
    explicit_depth++;
    struct python_object *result = python.call_with_keywords(gc.collect, arguments, keywords);
    explicit_depth--;
    if (result && link_is_recording() && session->phase == PHASE_MEASURING) {
        int64_t time_ns = clock_read_ns(CLOCK_THREAD_CPUTIME_ID) - start_ns;
        struct explicit_collections *row = row_of_caller();
        row->count++;
        row->time_ns += time_ns;
        row->collected += python.int_value(result);
    }
    return result;
}

/* Adds the collections that the interpreter has counted and the callback has not seen. */
static void catch_up(struct collection_counts *unseen)
{
    struct python_object *statistics = python.call_with(gc.get_stats, NULL);
    for (int each = 0; statistics && each < GENERATION_COUNT; each++) {
        struct python_object *row = python.item(statistics, each);
        int64_t collections = row ? py_integer_in(row, "collections") : 0;
        if (collections > known.collections[each]) {
            int64_t collected = py_integer_in(row, "collected");
            unseen->collections[each] += collections - known.collections[each];
            unseen->collected[each] += collected - known.collected[each];
            known.collections[each] = collections;
            known.collected[each] = collected;
        }
        py_done(row);
    }
    py_done(statistics);
}

static bool bind_module(struct python_object *module)
{
    static struct python_method disable = {"disable", .with_keywords = on_disable};
    static struct python_method enable = {"enable", .with_keywords = on_enable};
    static struct python_method collect = {"collect", .with_keywords = on_collect};
    static struct python_method freeze = {"freeze", .with_keywords = on_freeze};
    static struct python_method set_threshold = {"set_threshold",
                                                 .with_keywords = on_set_threshold};
    if (!py_done(python.call_method(module, "disable", NULL))) {
        return false;
    }
    gc.disable = py_replace(module, &disable);
    gc.enable = py_replace(module, &enable);
    gc.freeze = py_replace(module, &freeze);
    gc.set_threshold = py_replace(module, &set_threshold);
    gc.get_threshold = python.get_attribute(module, "get_threshold");
    gc.get_stats = python.get_attribute(module, "get_stats");
    gc.isenabled = python.get_attribute(module, "isenabled");
    gc.unfreeze = python.get_attribute(module, "unfreeze");
    gc.collect = py_replace(module, &collect);
    return gc.unfreeze && gc.collect && gc.disable && gc.enable && gc.freeze && gc.set_threshold &&
           gc.get_threshold && gc.get_stats && gc.isenabled;
}

static bool apply_thresholds(struct interpreter_facts *facts)
{
    const int64_t *chosen = session->request.collector.thresholds;
    read_thresholds(facts->default_thresholds);
    facts->is_free_threaded = python_is_free_threaded();
    facts->collector_kind =
        collector_kind_of(facts->is_free_threaded, facts->default_thresholds[2]);
    is_incremental = facts->collector_kind == COLLECTOR_INCREMENTAL;
    for (int each = 0; each < GENERATION_COUNT; each++) {
        facts->thresholds[each] =
            chosen[each] == KEEP_THRESHOLD ? facts->default_thresholds[each] : chosen[each];
    }
    bool is_set = write_thresholds(facts->thresholds);
    read_thresholds(facts->thresholds);
    return is_set;
}

bool collector_attach(void)
{
    struct probe_record *record = link_record();
    struct python_object *module = python.import("gc");
    if (!module || !bind_module(module)) {
        return false;
    }
    enables_on_release = !session->request.disables_gc;
    catch_up(&record->early);
    bool is_attached = add_callback(module, gc.get_stats);
    python.release(module);
    return is_attached && apply_thresholds(&record->facts);
}

bool collector_attach_subinterpreter(void)
{
    const int64_t *thresholds = link_record()->facts.thresholds;
    struct python_object *module = python.import("gc");
    struct python_object *get_stats = module ? python.get_attribute(module, "get_stats") : NULL;
    struct python_object *callbacks = get_stats ? python.get_attribute(module, "callbacks") : NULL;
    /* In 3.8 all interpreters share one collector. */
    bool is_known = callbacks && python.length(callbacks) > 0;
    python.release(callbacks);
    bool is_attached =
        callbacks &&
        (is_known ||
         (add_callback(module, get_stats) &&
          py_done(python.call_method(module, "set_threshold", "iii", (int)thresholds[0],
                                     (int)thresholds[1], (int)thresholds[2])) &&
          (!session->request.disables_gc || py_done(python.call_method(module, "disable", NULL)))));
    python.release(get_stats);
    python.release(module);
    return is_attached;
}

void collector_after_fork(void)
{
    pthread_mutex_init(&recording, NULL);
}

static bool is_enabled(void)
{
    struct python_object *answer = python.call_with(gc.isenabled, NULL);
    bool is_true = answer && python.is_true(answer) == 1;
    py_done(answer);
    return is_true;
}

void collector_hold(void)
{
    enables_on_release = is_enabled();
    py_done(python.call_with(gc.disable, NULL));
}

void collector_release(void)
{
    if (enables_on_release) {
        py_done(python.call_with(gc.enable, NULL));
    }
}

void collector_freeze(void)
{
    py_done(python.call_with(gc.freeze, NULL));
}

void collector_unfreeze(void)
{
    py_done(python.call_with(gc.unfreeze, NULL));
}

void collector_collect(void)
{
    py_done(python.call_with(gc.collect, NULL));
}

int64_t collector_count_collected(void)
{
    int64_t collected = 0;
    for (int each = 0; each < GENERATION_COUNT; each++) {
        collected += known.collected[each];
    }
    return collected;
}

bool collector_is_stopped_by_program(void)
{
    const struct own_settings *own = &link_record()->facts.own;
    if (session->request.overrides) {
        return false;
    }
    if (own->sets_thresholds && own->thresholds[0] == 0) {
        return true;
    }
    return session->request.disables_gc ? own->is_left_disabled : !is_enabled();
}

bool collector_is_explicit(void)
{
    return explicit_depth > 0;
}

void collector_finish(void)
{
    struct probe_record *record = link_record();
    catch_up(&record->missed);
    if (!enables_on_release && !session->request.disables_gc) { /* perhaps through the C API */
        if (!record->facts.own.is_left_disabled) {
            record->pause_ns_before_disabling = record->pause_cpu_ns;
        }
        record->facts.own.disables = true;
        record->facts.own.is_left_disabled = true;
    }
}
