#include "plots/charts/pareto.h"
#include "results/memory.h"
#include "tests/support/unit.h"
#include "workloads/random.h"

/* Small whole numbers, so that ties and costs of 0 are common. */
TEST(the_front_is_what_no_other_trade_beats)
{
    struct random random = {1};
    for (int round = 0; round < 200; round++) {
        struct trade trades[9];
        for (size_t index = 0; index < COUNT_OF(trades); index++) {
            trades[index] = (struct trade){.cost = (double)random_below(&random, 5)};
            trades[index].time = 1 + (double)random_below(&random, 5);
        }
        trades_mark_front(trades, COUNT_OF(trades));
        for (const struct trade *trade = trades; trade < trades + COUNT_OF(trades); trade++) {
            bool is_beaten = false;
            for (const struct trade *other = trades; other < trades + COUNT_OF(trades); other++) {
                is_beaten |= other->cost <= trade->cost && other->time <= trade->time &&
                             (other->cost < trade->cost || other->time < trade->time);
            }
            assert_int_equal(trade->on_front, !is_beaten);
            assert_true(trade == trades || trade[-1].cost <= trade->cost);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(the_front_is_what_no_other_trade_beats)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
