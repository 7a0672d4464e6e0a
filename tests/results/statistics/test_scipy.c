/* The statistics against figures that SciPy gave; make_scipy_cases.py writes them. */
#include "results/memory.h"
#include "results/statistics/distributions.h"
#include "results/statistics/ratio.h"
#include "results/statistics/summary.h"
#include "tests/support/unit.h"

#include <jansson.h>
#include <math.h>

struct numbers {
    double values[64];
    size_t count;
};

struct stored_case {
    struct numbers a;
    struct numbers b;
    double confidence;
};

static struct numbers numbers_of(const json_t *object, const char *key)
{
    const json_t *array = json_object_get(object, key);
    struct numbers numbers = {.count = json_array_size(array)};
    assert_true(numbers.count <= COUNT_OF(numbers.values));
    for (size_t i = 0; i < numbers.count; i++) {
        numbers.values[i] = json_number_value(json_array_get(array, i));
    }
    return numbers;
}

static void check_group(const char *name, struct numbers (*compute)(const struct stored_case *))
{
    json_t *groups = json_load_file("tests/results/statistics/scipy_cases.json", 0, NULL);
    const json_t *group = json_object_get(groups, name);
    assert_true(json_array_size(group) > 0);
    for (size_t i = 0; i < json_array_size(group); i++) {
        const json_t *object = json_array_get(group, i);
        struct stored_case stored = {numbers_of(object, "a"), numbers_of(object, "b"),
                                     json_number_value(json_object_get(object, "confidence"))};
        struct numbers found = compute(&stored);
        struct numbers expected = numbers_of(object, "expected");
        assert_int_equal(found.count, expected.count);
        for (size_t j = 0; j < found.count; j++) {
            if (!(fabs(found.values[j] - expected.values[j]) <= 1e-7 * expected.values[j])) {
                fail_msg("%s case %zu, figure %zu: %.12g, but SciPy has %.12g", name, i, j,
                         found.values[j], expected.values[j]);
            }
        }
    }
    json_decref(groups);
}

static struct numbers student(const struct stored_case *stored)
{
    return (struct numbers){{student_critical_value(stored->a.values[0], stored->confidence)}, 1};
}

static struct numbers coin(const struct stored_case *stored)
{
    return (struct numbers){{coin_tail(stored->a.values[0], stored->a.values[1])}, 1};
}

static struct numbers summary(const struct stored_case *stored)
{
    const double *values = stored->a.values;
    size_t count = stored->a.count;
    struct interval interval = sample_median_interval(values, count, stored->confidence);
    return (struct numbers){{sample_median(values, count), sample_quantile(values, count, 0.9),
                             sample_spread(values, count), interval.low, interval.high},
                            5};
}

static struct numbers paired(const struct stored_case *stored)
{
    struct ratio ratio =
        ratio_paired(stored->a.values, stored->b.values, stored->a.count, stored->confidence);
    return (struct numbers){{ratio.estimate, ratio.low, ratio.high}, 3};
}

static struct numbers unpaired(const struct stored_case *stored)
{
    struct ratio ratio = ratio_unpaired(stored->a.values, stored->a.count, stored->b.values,
                                        stored->b.count, stored->confidence);
    return (struct numbers){{ratio.estimate, ratio.low, ratio.high}, 3};
}

TEST(distributions_agree)
{
    check_group("student", student);
    check_group("coin", coin);
}

TEST(summaries_agree)
{
    check_group("summary", summary);
}

TEST(ratios_agree)
{
    check_group("paired", paired);
    check_group("unpaired", unpaired);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(distributions_agree),
        cmocka_unit_test(summaries_agree),
        cmocka_unit_test(ratios_agree),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
