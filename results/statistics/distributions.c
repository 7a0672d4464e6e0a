#include "results/statistics/distributions.h"

#include <float.h>
#include <math.h>

enum {
    MAX_TERMS = 10000,
    BISECTIONS = 56,
};

/* The n-th numerator of the incomplete beta function's continued fraction, from n = 1. */
static double beta_term(int n, double a, double b, double x)
{
    int m = n / 2;
    double top = n % 2 ? -(a + m) * (a + b + m) : m * (b - m);
    return top * x / ((a + n - 1) * (a + n));
}

static double away_from_zero(double value)
{
    return fabs(value) < DBL_MIN ? DBL_MIN : value;
}

/* By Lentz's method. It converges quickly while x is below the distribution's mean. */
static double beta_lower_tail(double a, double b, double x)
{
    double fraction = 1;
    double upper = 1;
    double lower = 0;
    for (int n = 1; n <= MAX_TERMS; n++) {
        double term = beta_term(n, a, b, x);
        upper = away_from_zero(1 + term / upper);
        lower = 1 / away_from_zero(1 + term * lower);
        fraction *= upper * lower;
        if (fabs(upper * lower - 1) < 4 * DBL_EPSILON) {
            break;
        }
    }
    double log_beta = lgamma(a) + lgamma(b) - lgamma(a + b);
    return exp(a * log(x) + b * log1p(-x) - log_beta) / (a * fraction);
}

/* The regularized incomplete beta function. */
static double incomplete_beta(double a, double b, double x)
{
    if (x <= 0 || x >= 1) {
        return x >= 1;
    }
    if (x < (a + 1) / (a + b + 2)) {
        return beta_lower_tail(a, b, x);
    }
    return 1 - beta_lower_tail(b, a, 1 - x);
}

double student_critical_value(double freedom, double confidence)
{
    /* Bisects the logarithm, since t runs to billions with one degree of freedom. */
    double low = -40;
    double high = 40;
    for (int step = 0; step < BISECTIONS; step++) {
        double middle = (low + high) / 2;
        double both_tails =
            incomplete_beta(freedom / 2, 0.5, freedom / (freedom + exp(2 * middle)));
        if (both_tails > 1 - confidence) {
            low = middle;
        } else {
            high = middle;
        }
    }
    return exp(high);
}

double coin_tail(size_t heads, size_t tosses)
{
    if (heads >= tosses) {
        return 1;
    }
    return incomplete_beta((double)(tosses - heads), (double)heads + 1, 0.5);
}
