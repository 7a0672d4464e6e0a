#include "harness/profile/probe.so/collector.h"

#include "allocators/clock.h"
#include "harness/profile/probe.so/api.h"
#include "harness/profile/probe.so/link.h"

#include <string.h>

/* The gc module's own functions. */
static struct {
    struct py_object *enable;
    struct py_object *disable;
    struct py_object *freeze;
    struct py_object *set_threshold;
    struct py_object *get_threshold;
    struct py_object *get_stats;
    struct py_object *isenabled;
} gc;

static bool enables_on_release;
static int64_t pause_start_ns;

/* Of this process and those it was forked from, measured or not: what gc.get_stats() should say. */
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

static int64_t integer_in(struct py_object *dict, const char *key)
{
    struct py_object *number = py.dict_item(dict, key);
    return number ? py.as_integer(number) : 0;
}

static void end_pause(struct py_object *details, int64_t now_ns)
{
    int64_t generation = integer_in(details, "generation");
    struct pause pause = {
        .start_ns = pause_start_ns,
        .duration_ns = now_ns - pause_start_ns,
        .generation = (uint64_t)generation < GENERATION_COUNT ? generation : GENERATION_COUNT - 1,
        .collected = (uint64_t)integer_in(details, "collected"),
    };
    known.collections[pause.generation]++;
    known.collected[pause.generation] += (int64_t)pause.collected;
    struct probe_record *record = link_record();
    if (session->phase == PHASE_MEASURING && !record->finished_ns) {
        pause_meter_record(&record->pauses, pause);
        if (session->request.keeps_every_pause) {
            add_to_ring(record, pause);
        }
    }
}

/* In gc.callbacks. It makes no container, so it cannot bring a collection forward. */
static struct py_object *on_collection(struct py_object *self, struct py_object *arguments,
                                       struct py_object *keywords)
{
    (void)self;
    (void)keywords;
    int64_t now_ns = clock_now_ns();
    struct py_object *details = py.tuple_item(arguments, 1);
    const char *phase = details ? py.as_text(py.tuple_item(arguments, 0)) : NULL;
    if (!phase) {
        return NULL;
    }
    if (strcmp(phase, "start") == 0) {
        pause_start_ns = now_ns;
    } else if (pause_start_ns) {
        end_pause(details, now_ns);
        pause_start_ns = 0;
    }
    return py_new_none();
}

static void read_thresholds(int64_t *thresholds)
{
    struct py_object *tuple = py.call_with(gc.get_threshold, NULL);
    for (int generation = 0; tuple && generation < GENERATION_COUNT; generation++) {
        thresholds[generation] = py_take_integer(py.item(tuple, generation));
    }
    py_done(tuple);
}

static bool write_thresholds(const int64_t *thresholds)
{
    return py_done(py.call_with(gc.set_threshold, "iii", (int)thresholds[0], (int)thresholds[1],
                                (int)thresholds[2]));
}

static struct py_object *on_set_threshold(struct py_object *self, struct py_object *arguments,
                                          struct py_object *keywords)
{
    (void)self;
    struct interpreter_facts *facts = &link_record()->facts;
    struct py_object *result = py.call(gc.set_threshold, arguments, keywords);
    if (result) {
        facts->own.sets_thresholds = true;
        read_thresholds(facts->own.thresholds);
        if (session->request.overrides) {
            write_thresholds(facts->thresholds);
        }
    }
    return result;
}

static struct py_object *on_disable(struct py_object *self, struct py_object *arguments,
                                    struct py_object *keywords)
{
    (void)self;
    struct own_settings *own = &link_record()->facts.own;
    own->disables = true;
    own->is_left_disabled = true;
    return session->request.overrides ? py_new_none() : py.call(gc.disable, arguments, keywords);
}

static struct py_object *on_enable(struct py_object *self, struct py_object *arguments,
                                   struct py_object *keywords)
{
    (void)self;
    struct own_settings *own = &link_record()->facts.own;
    own->enables = true;
    own->is_left_disabled = false;
    return session->request.overrides ? py_new_none() : py.call(gc.enable, arguments, keywords);
}

static struct py_object *on_freeze(struct py_object *self, struct py_object *arguments,
                                   struct py_object *keywords)
{
    (void)self;
    link_record()->facts.own.freezes = true;
    return py.call(gc.freeze, arguments, keywords);
}

/* Adds the collections that the interpreter has counted and the callback has not seen. */
static void catch_up(struct collection_counts *unseen)
{
    struct py_object *statistics = py.call_with(gc.get_stats, NULL);
    for (int each = 0; statistics && each < GENERATION_COUNT; each++) {
        struct py_object *row = py.item(statistics, each);
        int64_t collections = row ? integer_in(row, "collections") : 0;
        if (collections > known.collections[each]) {
            int64_t collected = integer_in(row, "collected");
            unseen->collections[each] += collections - known.collections[each];
            unseen->collected[each] += collected - known.collected[each];
            known.collections[each] = collections;
            known.collected[each] = collected;
        }
        py_done(row);
    }
    py_done(statistics);
}

static bool bind_module(struct py_object *module)
{
    static struct py_method disable = {"disable", .function = on_disable};
    static struct py_method enable = {"enable", .function = on_enable};
    static struct py_method freeze = {"freeze", .function = on_freeze};
    static struct py_method set_threshold = {"set_threshold", .function = on_set_threshold};
    if (!py_done(py.call_method(module, "disable", NULL))) {
        return false;
    }
    gc.disable = py_replace(module, &disable);
    gc.enable = py_replace(module, &enable);
    gc.freeze = py_replace(module, &freeze);
    gc.set_threshold = py_replace(module, &set_threshold);
    gc.get_threshold = py.get(module, "get_threshold");
    gc.get_stats = py.get(module, "get_stats");
    gc.isenabled = py.get(module, "isenabled");
    return gc.disable && gc.enable && gc.freeze && gc.set_threshold && gc.get_threshold &&
           gc.get_stats && gc.isenabled;
}

static bool apply_thresholds(struct interpreter_facts *facts)
{
    const int64_t *chosen = session->request.collector.thresholds;
    read_thresholds(facts->default_thresholds);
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
    static struct py_method callback = {"pymembench_probe", .function = on_collection};
    struct probe_record *record = link_record();
    struct py_object *module = py.import("gc");
    if (!module || !bind_module(module)) {
        return false;
    }
    enables_on_release = !session->request.disables_gc;
    catch_up(&record->early);
    struct py_object *callbacks = py.get(module, "callbacks");
    bool is_attached =
        callbacks && py_done(py.call_method(callbacks, "append", "N", py_function_of(&callback)));
    py.decref(callbacks);
    py.decref(module);
    return is_attached && apply_thresholds(&record->facts);
}

void collector_hold(void)
{
    struct py_object *answer = py.call_with(gc.isenabled, NULL);
    enables_on_release = answer && py.is_true(answer) == 1;
    py_done(answer);
    py_done(py.call_with(gc.disable, NULL));
}

void collector_release(void)
{
    if (enables_on_release) {
        py_done(py.call_with(gc.enable, NULL));
    }
}

void collector_freeze(void)
{
    py_done(py.call_with(gc.freeze, NULL));
}

void collector_finish(void)
{
    struct probe_record *record = link_record();
    catch_up(&record->missed);
    if (!enables_on_release && !session->request.disables_gc) { /* perhaps through the C API */
        record->facts.own.disables = true;
        record->facts.own.is_left_disabled = true;
    }
}
