/* Value function iteration in C, as an example for qdp's `command` solver.
 *
 * Build:  cc -O2 -o vfi vfi.c -lm
 * It reads the calibration as JSON on standard input and prints a policy table as JSON.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define MAX_STATES 100
static char input[1 << 20];

static void fail(const char *message) {
    fprintf(stderr, "%s\n", message);
    exit(1);
}

/* The numbers under a key, whether one, a list or a list of lists. Returns how many there are. */
static int numbers(const char *key, double *out, int most) {
    char *at = strstr(input, key);
    int count = 0, depth = 0;
    if (!at) fail("the calibration lacks a key");
    at += strlen(key);
    do {
        at += strspn(at, ":, ");
        if (*at == '[' || *at == ']') depth += *at++ == '[' ? 1 : -1;
        else if (count == most) fail("too many productivity states");
        else out[count++] = strtod(at, &at);
    } while (depth > 0);
    return count;
}

static double number(const char *key) {
    double value = 0;
    numbers(key, &value, 1);
    return value;
}

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + 1e-9 * time.tv_nsec;
}

static void print_rows(const char *key, const double *rows, int count, int length, double scale) {
    printf(", \"%s\": [", key);
    for (int row = 0; row < count; row++) {
        printf(row ? ", [" : "[");
        for (int i = 0; i < length; i++) printf(i ? ", %.17g" : "%.17g", scale * rows[row * length + i]);
        printf("]");
    }
    printf("]");
}

int main(void) {
    static double z[MAX_STATES], transition[MAX_STATES * MAX_STATES];
    if (!fread(input, 1, sizeof input - 1, stdin)) fail("no calibration on standard input");
    const int states = numbers("\"productivity\"", z, MAX_STATES), n = (int)number("\"nodes\"");
    numbers("\"transition\"", transition, MAX_STATES * MAX_STATES);
    const double alpha = number("\"alpha\""), beta = number("\"beta\""), delta = number("\"delta\"");
    const double crra = number("\"crra\""), low = number("\"capital_min\""), step = number("\"capital_step\"");

    const double started = now();
    const size_t cells = (size_t)states * n;
    double *k = calloc(n + 4 * cells, sizeof *k);
    if (!k) fail("out of memory");
    double *have = k + n, *value = have + cells, *later = value + cells, *choice = later + cells;
    for (int i = 0; i < n; i++) {
        k[i] = low + step * i;
        for (int s = 0; s < states; s++) have[s * n + i] = z[s] * pow(k[i], alpha) + (1 - delta) * k[i];
    }
    int iterations = 0;
    for (double change = 1; change > 1e-7; iterations++) {
        change = 0;
        memset(later, 0, cells * sizeof *later);
        for (int s = 0; s < states; s++)
            for (int t = 0; t < states; t++)
                for (int j = 0; j < n; j++) later[s * n + j] += transition[s * states + t] * value[t * n + j];
        for (int s = 0; s < states; s++)
            for (int i = 0, at = 0; i < n; i++) {
                double best = -INFINITY;
                for (int j = at; j < n && k[j] < have[s * n + i]; j++) {
                    const double c = have[s * n + i] - k[j];
                    const double u = crra == 1 ? log(c) : (pow(c, 1 - crra) - 1) / (1 - crra);
                    const double trial = (1 - beta) * u + beta * later[s * n + j];
                    if (trial <= best) break;
                    best = trial, at = j;
                }
                if (fabs(best - value[s * n + i]) > change) change = fabs(best - value[s * n + i]);
                value[s * n + i] = best, choice[s * n + i] = k[at];
            }
    }

    printf("{\"solve_s\": %.9f, \"iterations\": %d, \"converged\": true, \"capital\": [", now() - started, iterations);
    for (int i = 0; i < n; i++) printf(i ? ", %.17g" : "%.17g", k[i]);
    printf("]");
    print_rows("next_capital", choice, states, n, 1);
    print_rows("value", value, states, n, 1 / (1 - beta));
    printf("}\n");
    free(k);
    return 0;
}
