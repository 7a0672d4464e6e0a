#include "harness/injected/probe/twin.h"

#include "allocators/clock.h"
#include "harness/injected/common/calls.h"
#include "harness/injected/probe/link.h"
#include "harness/injected/protocol/turn_state.h"
#include "harness/system/rss.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

static struct turn_state *turn; /* NULL unless the program is a twin */
static struct random draws;

static struct python_object *draw(struct python_object *self, struct python_object *nothing)
{
    (void)self;
    (void)nothing;
    return python.float_new(random_fraction(&draws));
}

static struct python_object *now_ns(struct python_object *self, struct python_object *nothing)
{
    (void)self;
    (void)nothing;
    return python.int_new(clock_now_ns());
}

/* The interpreter has started and imported the twin. */
static struct python_object *begin(struct python_object *self, struct python_object *nothing)
{
    (void)self;
    (void)nothing;
    session->twin.baseline_rss = rss_sample(0);
    return py_new_none();
}

static struct python_object *start_clock(struct python_object *self, struct python_object *nothing)
{
    (void)self;
    (void)nothing;
    struct twin_record *record = &session->twin;
    if (turn->stage == STAGE_PREPARING &&
        record->slices.count == session->request.twin.plan.ageing) {
        turn_reach(turn, STAGE_TIMED);
        record->page_faults = rss_page_faults();
    }
    turn->is_timer_paused = false;
    slice_start_clock(&record->slices);
    return py_new_none();
}

static struct python_object *stop_clock(struct python_object *self, struct python_object *nothing)
{
    (void)self;
    (void)nothing;
    slice_stop_clock(&session->twin.slices);
    turn->is_timer_paused = true;
    return py_new_none();
}

/* Tells whether another slice is to follow. */
static struct python_object *finish_slice(struct python_object *self, struct python_object *items)
{
    (void)self;
    struct twin_record *record = &session->twin;
    const struct slice_plan *plan = &session->request.twin.plan;
    slice_stop_clock(&record->slices);
    slice_finish(&record->slices, (uint64_t)python.int_value(items), rss_sample(0));
    if (record->slices.count < plan->ageing + plan->timed) {
        return python.int_new(true);
    }
    if (turn->stage == STAGE_TIMED) {
        turn->has_forked = rss_children_had_faults();
        record->page_faults = rss_page_faults() - record->page_faults;
        record->peak_rss = rss_peak(0);
        turn_reach(turn, STAGE_FINISHING);
    }
    return python.int_new(turn->processor >= 0 && slices_want_one_alone(&record->slices));
}

/* report(name, whole number) */
static struct python_object *report(struct python_object *self, struct python_object *arguments,
                                    struct python_object *keywords)
{
    (void)self;
    (void)keywords;
    struct python_object *value = python.tuple_get(arguments, 1);
    const char *name = value ? python.as_text(python.tuple_get(arguments, 0)) : NULL;
    if (!name) {
        return NULL;
    }
    struct run_figure *figure = session->twin.figures;
    const struct run_figure *last = figure + RUN_MAX_FIGURES - 1;
    while (figure < last && *figure->name && strcmp(figure->name, name) != 0) {
        figure++;
    }
    snprintf(figure->name, sizeof figure->name, "%s", name);
    figure->value = (double)python.int_value(value);
    return py_new_none();
}

static bool set_attribute(struct python_object *object, const char *name,
                          struct python_object *value)
{
    bool is_set = value && python.set_attribute_named(object, name, value) == 0;
    python.release(value);
    return is_set;
}

bool twin_attach(void)
{
    static struct python_method methods[] = {
        {"draw", {draw}, .flags = METHOD_NO_ARGUMENTS},
        {"now_ns", {now_ns}, .flags = METHOD_NO_ARGUMENTS},
        {"begin", {begin}, .flags = METHOD_NO_ARGUMENTS},
        {"start_clock", {start_clock}, .flags = METHOD_NO_ARGUMENTS},
        {"stop_clock", {stop_clock}, .flags = METHOD_NO_ARGUMENTS},
        {"finish_slice", {finish_slice}, .flags = METHOD_ONE_ARGUMENT},
        {"report", .with_keywords = report, .flags = METHOD_WITH_KEYWORDS},
        {0},
    };
    const struct twin_request *request = &session->request.twin;
    if (request->plan.timed == 0) {
        return true;
    }
    turn = turn_open(session->request.turn_path);
    draws.state = request->seed;
    struct python_object *sys = turn ? python.import("sys") : NULL;
    struct python_object *module_type = sys ? python.type_of(sys) : NULL;
    struct python_object *probe = module_type ? python.call_with(module_type, "s", "twin") : NULL;
    bool is_set = probe && set_attribute(probe, "scale", python.float_new(request->plan.scale));
    for (struct python_method *method = methods; is_set && method->name; method++) {
        is_set = set_attribute(probe, method->name, python.function_new(method, NULL, NULL));
    }
    is_set = is_set && set_attribute(sys, "pymembench_twin", probe);
    python.release(module_type);
    python.release(sys);
    if (is_set) {
        turn->leader = getpid();
    }
    return is_set;
}

void twin_add_pause(struct pause pause)
{
    if (turn) {
        slice_add_pause(&session->twin.slices, pause);
    }
}

bool twin_is_untimed(void)
{
    return turn && turn->stage != STAGE_TIMED;
}
