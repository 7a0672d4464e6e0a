#include "harness/studies/gate/questions.h"

#include "results/memory.h"

#include <string.h>

/* Of the base's figure. A smaller rise does not explain a metric that is not counted by line. */
#define LEAST_INDIRECT_SHARE 0.01

/* A leak or a cycle also makes more allocations, so those come last. */
static const struct source {
    enum stack_figure figure;
    const char *field;
    const char *follows[2]; /* fields that rise with it */
} sources[STACK_FIGURES] = {
    {STACK_CYCLIC_OBJECTS, .field = "cyclic_objects"},
    {STACK_LIVE_BYTES, "final_live_bytes", {"final_rss_bytes"}},
    {STACK_PEAK_BYTES, "peak_live_bytes", {"peak_rss_bytes", "peak_pss_bytes"}},
    {STACK_ALLOCATED_BYTES, .field = "allocated_bytes"},
    {STACK_ALLOCATIONS, .field = "allocations"},
};

static bool has_field(const struct finding *finding, const char *field)
{
    return finding->criterion && field && strcmp(finding->criterion->metric->field, field) == 0;
}

/* Time, pauses and all other metrics may rise with allocations. */
static const struct source *source_of(const struct finding *finding)
{
    const struct source *source = sources;
    while (source < sources + STACK_FIGURES - 1 && !has_field(finding, source->field) &&
           !has_field(finding, source->follows[0]) && !has_field(finding, source->follows[1])) {
        source++;
    }
    return source;
}

static bool is_of_cell(const struct questions *questions, const struct finding *finding)
{
    return finding->criterion && strcmp(finding_cell_name(finding), questions->cell) == 0;
}

/* Its `metric` is NULL if nothing that follows from the source is worse. */
static struct rise_question question_for(const struct questions *questions,
                                         const struct comparison *comparison,
                                         const struct source *source)
{
    struct rise_question question = {.figure = source->figure, .least_share = LEAST_INDIRECT_SHARE};
    for (size_t index = 0; index < comparison->count; index++) {
        const struct finding *finding = &comparison->findings[index];
        if (finding->verdict != VERDICT_WORSE || !is_of_cell(questions, finding) ||
            source_of(finding) != source) {
            continue;
        }
        if (has_field(finding, source->field)) {
            return (struct rise_question){finding->criterion->name, .figure = source->figure};
        }
        question.metric =
            source->figure == STACK_ALLOCATIONS ? "allocations" : finding->criterion->name;
    }
    return question;
}

static bool comes_before(const struct finding *first, const struct finding *second)
{
    if ((first->verdict == VERDICT_WORSE) != (second->verdict == VERDICT_WORSE)) {
        return first->verdict == VERDICT_WORSE;
    }
    double gap =
        (first->new_median - first->base_median) - (second->new_median - second->base_median);
    return gap > 0 || (gap == 0 && first < second);
}

/* The test that comes next after `last`, which may be NULL. NULL if it rose in no other. */
static const struct finding *next_test(const struct questions *questions,
                                       const struct comparison *comparison, const char *field,
                                       const struct finding *last)
{
    const struct finding *next = NULL;
    for (size_t index = 0; index < comparison->count; index++) {
        const struct finding *finding = &comparison->findings[index];
        if (finding->test && has_field(finding, field) && is_of_cell(questions, finding) &&
            finding->new_median > finding->base_median && (!last || comes_before(last, finding)) &&
            (!next || comes_before(finding, next))) {
            next = finding;
        }
    }
    return next;
}

/* Tests that rose without failing are taken only if no test is worse, but their sum. */
static void add_tests(struct questions *questions, const struct comparison *comparison,
                      const char *field, struct rise_question question)
{
    const struct finding *first = next_test(questions, comparison, field, NULL);
    const struct finding *test = first;
    for (int taken = 0;
         test && (test->verdict == VERDICT_WORSE) == (first->verdict == VERDICT_WORSE); taken++) {
        if (taken == TESTS_OF_METRIC) {
            questions->has_more_tests = true;
            return;
        }
        question.test = test->test;
        question.judged_rise = test->new_median - test->base_median;
        questions->runs_in[questions->count] = test->runs_in;
        questions->items[questions->count++] = question;
        test = next_test(questions, comparison, field, test);
    }
}

struct questions questions_choose(const struct comparison *comparison)
{
    struct questions questions = {.is_indirect = true};
    bool has_tests = false;
    for (size_t index = 0; index < comparison->count; index++) {
        const struct finding *finding = &comparison->findings[index];
        has_tests |= finding->test != NULL;
        if (!questions.cell && finding->verdict == VERDICT_WORSE && finding->criterion) {
            questions.cell = finding_cell_name(finding);
        }
    }
    for (const struct source *source = sources; questions.cell && source < sources + STACK_FIGURES;
         source++) {
        struct rise_question question = question_for(&questions, comparison, source);
        if (!question.metric) {
            continue;
        }
        questions.is_indirect &= question.least_share > 0;
        questions.figures[questions.figure_count++] = question;
        if (has_tests) {
            add_tests(&questions, comparison, source->field, question);
        } else {
            questions.items[questions.count++] = question;
        }
    }
    return questions;
}
