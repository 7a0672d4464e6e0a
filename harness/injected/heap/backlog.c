#include "harness/injected/heap/backlog.h"

#include "harness/injected/heap/output.h"

#include <string.h>

/* Encoded records that follow one another. Links are offsets into `texts`, and 0 ends them. */
struct text {
    uint32_t next;
    uint32_t size;
    uint8_t bytes[];
};

struct waiting_step {
    int64_t tracked;
    int64_t unseen;
    uint32_t first; /* the step's own record */
    uint32_t last;
    uint32_t examined; /* see backlog_last_examined */
};

static struct own_array texts;
static size_t texts_size = sizeof(struct text);
static struct own_array steps;
static uint32_t first_step = FIRST_STEP;
static uint32_t examined[GENERATION_COUNT]; /* the step after its latest collection */

size_t backlog_steps(void)
{
    return recorder.step - first_step;
}

static struct text *text_at(uint32_t offset)
{
    return (struct text *)((char *)texts.bytes + offset);
}

static struct waiting_step *step_at(uint32_t step)
{
    return (struct waiting_step *)steps.bytes + (step - first_step);
}

/* 0 if there is no room. */
static uint32_t add_text(enum heap_kind kind, const int64_t *numbers, size_t count)
{
    shadow_has_failed |= texts_size > INT32_MAX;
    if (shadow_has_failed ||
        !own_array_reserve(&texts, texts_size + sizeof(struct text) + HEAP_MAX_RECORD)) {
        return 0;
    }
    uint32_t offset = (uint32_t)texts_size;
    struct text *text = text_at(offset);
    text->next = 0;
    text->size = (uint32_t)heap_record_encode(kind, numbers, count, text->bytes);
    texts_size += sizeof *text + (text->size + 3) / 4 * (size_t)4;
    return offset;
}

void backlog_add_step(const int64_t *numbers, size_t count)
{
    uint32_t offset = add_text(HEAP_STEP, numbers, count);
    if (offset && own_array_reserve(&steps, (backlog_steps() + 1) * sizeof(struct waiting_step))) {
        *step_at(recorder.step++) =
            (struct waiting_step){numbers[STEP_TRACKED], numbers[STEP_TRACKED], offset, offset, 0};
    }
}

void backlog_add(enum heap_kind kind, const int64_t *numbers, size_t count)
{
    if (backlog_steps() == 0) {
        output_record(kind, numbers, count);
        return;
    }
    struct waiting_step *step = step_at(recorder.step - 1);
    uint32_t offset = add_text(kind, numbers, count);
    if (offset) {
        text_at(step->last)->next = offset;
        step->last = offset;
    }
}

/* The garbage goes straight after the step's own record, and so before any gc.collect() of the
 * step. */
void backlog_add_garbage(const struct garbage_group *group)
{
    if (backlog_steps() == 0) {
        return;
    }
    uint32_t death = group->death < first_step ? first_step : group->death;
    death = death < recorder.step ? death : recorder.step - 1;
    int64_t birth = group->objects ? group->births / group->objects : group->holder;
    int64_t numbers[GARBAGE_CLASSES + 2 * HEAP_CLASSES] = {
        [GARBAGE_HOLDER_AGE] = death > group->holder ? death - group->holder : 0,
        [GARBAGE_AGE] = death > birth ? death - birth : 0,
        [GARBAGE_OBJECTS] = group->objects,
        [GARBAGE_SMALL] = group->bytes.small,
        [GARBAGE_LARGE] = group->bytes.large,
    };
    size_t count = GARBAGE_CLASSES;
    for (int class = 1; class < HEAP_CLASSES; class ++) {
        if (group->classes[class]) {
            numbers[count++] = class;
            numbers[count++] = group->classes[class];
        }
    }
    uint32_t offset = add_text(HEAP_GARBAGE, numbers, count);
    if (offset) {
        struct waiting_step *step = step_at(death);
        text_at(offset)->next = text_at(step->first)->next;
        text_at(step->first)->next = offset;
        step->last = step->last == step->first ? offset : step->last;
    }
}

void backlog_account_for(uint32_t step)
{
    if (step >= first_step && step >= recorder.unexamined && step < recorder.step) {
        step_at(step)->unseen--;
    }
}

void backlog_drop_untracked(void)
{
    for (uint32_t step = recorder.unexamined > first_step ? recorder.unexamined : first_step;
         step < recorder.step; step++) {
        step_at(step)->tracked -= step_at(step)->unseen > 0 ? step_at(step)->unseen : 0;
    }
    recorder.unexamined = recorder.step;
}

void backlog_mark_examined(int generation)
{
    for (uint32_t step = examined[generation] > first_step ? examined[generation] : first_step;
         step < recorder.step; step++) {
        step_at(step)->examined = recorder.step;
    }
    for (int each = 0; each <= generation; each++) {
        examined[each] = recorder.step;
    }
}

uint32_t backlog_last_examined(uint32_t step)
{
    return step >= first_step && step < recorder.step ? step_at(step)->examined
                                                      : examined[GENERATION_COUNT - 1];
}

void backlog_flush(void)
{
    for (uint32_t number = first_step; number < recorder.step; number++) {
        const struct waiting_step *step = step_at(number);
        const struct text *text = text_at(step->first);
        const uint8_t *cursor = text->bytes;
        struct heap_record record;
        heap_record_decode(&cursor, cursor + text->size, &record);
        record.numbers[STEP_TRACKED] = step->tracked;
        output_record(HEAP_STEP, record.numbers, record.count);
        while (text->next) {
            text = text_at(text->next);
            output_bytes(text->bytes, text->size);
        }
    }
    first_step = recorder.step;
    texts_size = sizeof(struct text);
}
