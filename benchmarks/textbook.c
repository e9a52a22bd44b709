/* The programs of textbook.py as a careful person would write them in C. Arrays are row-major. */
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
typedef int64_t i64;
typedef const i64 *ints;
typedef const double *reals;
#define FOR(i, from, to) for (i64 i = (from); i < (to); i++)
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define MIN(a, b) ((a) < (b) ? (a) : (b))

static double log_sum(i64 k, reals x) {
    double top = -INFINITY, sum = 0;
    FOR(i, 0, k) top = MAX(top, x[i]);
    if (top == -INFINITY) return top;
    FOR(i, 0, k) sum += exp(x[i] - top);
    return top + log(sum);
}

double lcs(ints a, ints b, i64 m, i64 n) {
    i64 row[n + 1];
    memset(row, 0, sizeof row);
    FOR(i, 0, m) {
        i64 corner = 0;
        FOR(j, 0, n) {
            i64 best = MAX(MAX(row[j], row[j + 1]), corner + (a[i] == b[j]));
            corner = row[j + 1], row[j + 1] = best;
        }
    }
    return row[n];
}

double local_alignment(ints a, ints b, i64 m, i64 n, ints score) {
    i64 row[n + 1], top = 0;
    memset(row, 0, sizeof row);
    FOR(i, 0, m) {
        i64 corner = 0;
        FOR(j, 0, n) {
            i64 best = MAX(MAX(MAX(row[j], row[j + 1]) - 2, 0), corner + score[a[i] * 4 + b[j]]);
            corner = row[j + 1], row[j + 1] = best, top = MAX(top, best);
        }
    }
    return top;
}

double affine_gaps(ints a, ints b, i64 m, i64 n, reals score) {
    double s[n + 1], x[n + 1];
    FOR(j, 0, n + 1) s[j] = j ? -3 - j : 0, x[j] = -INFINITY;
    FOR(i, 0, m) {
        double corner = s[0], y = -INFINITY;
        s[0] = -4 - i;
        FOR(j, 1, n + 1) {
            x[j] = MAX(s[j] - 4, x[j] - 1), y = MAX(s[j - 1] - 4, y - 1);
            double best = MAX(MAX(corner + score[a[i] * 4 + b[j - 1]], x[j]), y);
            corner = s[j], s[j] = best;
        }
    }
    return s[n];
}

double time_warping(reals x, reals y, i64 m, i64 n) {
    double row[n + 1];
    FOR(j, 0, n + 1) row[j] = INFINITY;
    FOR(i, 0, m) {
        double corner = i ? INFINITY : 0;
        FOR(j, 0, n) {
            double best = MIN(MIN(corner, row[j + 1]), row[j]) + fabs(x[i] - y[j]);
            corner = row[j + 1], row[j + 1] = best;
        }
    }
    return row[n];
}

double viterbi(reals start, reals move, reals emit, i64 n, i64 k) {
    double now[k], next[k], top = -INFINITY;
    FOR(s, 0, k) now[s] = start[s] + emit[s];
    FOR(t, 1, n) {
        FOR(s, 0, k) next[s] = -INFINITY;
        FOR(r, 0, k) FOR(s, 0, k) next[s] = MAX(next[s], now[r] + move[r * k + s]);
        FOR(s, 0, k) now[s] = next[s] + emit[t * k + s];
    }
    FOR(s, 0, k) top = MAX(top, now[s]);
    return top;
}

double segmentation(reals piece, i64 n) {
    double best[n + 1];
    FOR(j, 0, n + 1) best[j] = j ? -INFINITY : 0;
    FOR(i, 0, n) { double here = best[i]; FOR(j, i + 1, n + 1) best[j] = MAX(best[j], here + piece[i * (n + 1) + j]); }
    return best[n];
}

double semi_markov(reals piece, reals move, i64 n, i64 k) {
    double enter[n + 1][k], a[k], terms[k + 8];
    FOR(y, 0, k) enter[0][y] = 0;
    FOR(j, 1, n + 1) {
        FOR(y, 0, k) {
            FOR(l, 0, MIN(8, j)) terms[l] = enter[j - l - 1][y] + piece[((j - l - 1) * 8 + l) * k + y];
            a[y] = log_sum(MIN(8, j), terms);
        }
        FOR(y, 0, k) { FOR(x, 0, k) terms[x] = a[x] + move[x * k + y]; enter[j][y] = log_sum(k, terms); }
    }
    return log_sum(k, a);
}

double ctc(reals logp, ints label, i64 n, i64 s) {
    double a[s + 2];
    FOR(i, -2, s) a[i + 2] = i == 0 || i == 1 ? logp[label[i]] : -INFINITY;
    FOR(t, 1, n) for (i64 i = s - 1; i >= 0; i--) {
        int skips = i > 1 && label[i] != label[i - 2];
        a[i + 2] = log_sum(2 + skips, a + i + 1 - skips) + logp[t * 30 + label[i]];
    }
    return log_sum(2, a + s);
}

double knapsack(ints weight, reals worth, i64 n, i64 room) {
    double rows[2][room + 1];
    memset(rows, 0, sizeof rows);
    FOR(i, 0, n) {
        double *restrict old = rows[i & 1], *restrict new = rows[~i & 1];
        FOR(w, 0, MIN(weight[i], room + 1)) new[w] = old[w];
        FOR(w, weight[i], room + 1) new[w] = MAX(old[w], old[w - weight[i]] + worth[i]);
    }
    return rows[n & 1][room];
}

double matrix_chain(ints side, i64 n) {
    i64 (*c)[n + 1] = calloc(n + 1, sizeof *c);
    FOR(w, 2, n + 1) FOR(i, 0, n - w + 1) {
        i64 j = i + w, best = INT64_MAX, ends = side[i] * side[j];
        FOR(k, i + 1, j) best = MIN(best, c[i][k] + c[j][k] + ends * side[k]);
        c[i][j] = c[j][i] = best;
    }
    double result = c[0][n];
    free(c);
    return result;
}

double bracketing(reals span, i64 n) {
    double t[n][n], terms[n];
    FOR(w, 0, n) FOR(i, 0, n - w) {
        FOR(k, 0, w) terms[k] = t[i][i + k] + t[i + k + 1][i + w];
        t[i][i + w] = log_sum(6, span + (i * n + i + w) * 6) + (w ? log_sum(w, terms) : 0);
    }
    return t[0][n - 1];
}

double palindrome(ints a, i64 n) {
    i64 row[n + 1];
    memset(row, 0, sizeof row);
    for (i64 i = n - 1; i >= 0; i--) {
        i64 corner = 0;
        row[i + 1] = 1;
        FOR(j, i + 2, n + 1) {
            i64 best = MAX(MAX(row[j], row[j - 1]), corner + 2 * (a[i] == a[j - 1]));
            corner = row[j], row[j] = best;
        }
    }
    return row[n];
}

double increasing(reals a, i64 n) {
    i64 l[n], top = 0;
    FOR(j, 0, n) {
        i64 best = 0;
        FOR(i, 0, j) best = MAX(best, a[i] < a[j] ? l[i] : 0);
        l[j] = best + 1, top = MAX(top, l[j]);
    }
    return top;
}

double all_pairs(reals edge, i64 n) {
    double (*d)[n] = malloc(n * sizeof *d), through[n], total = 0;
    memcpy(d, edge, n * sizeof *d);
    FOR(k, 0, n) {
        memcpy(through, d[k], sizeof through);
        FOR(i, 0, n) { double first = d[i][k]; FOR(j, 0, n) d[i][j] = MIN(d[i][j], first + through[j]); }
    }
    FOR(i, 0, n) FOR(j, 0, n) total += d[i][j];
    free(d);
    return total;
}

double tree_inside(ints left, ints right, reals rule, reals leaf, i64 n, i64 k) {
    double inside[2 * n - 1][k], by_pair[k * k][k], total = 0;
    FOR(x, 0, k) FOR(yz, 0, k * k) by_pair[yz][x] = rule[x * k * k + yz];
    memcpy(inside, leaf, n * sizeof *inside);
    FOR(node, n, 2 * n - 1) {
        double sum[k];
        memset(sum, 0, sizeof sum);
        FOR(y, 0, k) FOR(z, 0, k) {
            double both = inside[left[node]][y] * inside[right[node]][z];
            FOR(x, 0, k) sum[x] += both * by_pair[y * k + z][x];
        }
        memcpy(inside[node], sum, sizeof sum);
    }
    FOR(x, 0, k) total += inside[2 * n - 2][x];
    return total;
}

/* Includes building the adjacency lists and sorting the states, as the engine must. */
double lattice(i64 e, ints from, ints to, reals weight, i64 source, i64 sink, i64 n) {
    typedef struct { double weight; i64 state; } entry;
    i64 *first = calloc(n + 2, sizeof *first), *waiting = calloc(n, sizeof *waiting), *ready = malloc(n * sizeof *ready);
    entry *out = malloc(e * sizeof *out);
    double *f = malloc(n * sizeof *f);
    i64 size = 0;
    FOR(i, 0, e) first[from[i] + 2]++, waiting[to[i]]++;
    FOR(u, 0, n) { first[u + 2] += first[u + 1], f[u] = u == source ? 0 : -INFINITY; if (!waiting[u]) ready[size++] = u; }
    FOR(i, 0, e) out[first[from[i] + 1]++] = (entry){log(weight[i]), to[i]};
    FOR(done, 0, size) FOR(i, first[ready[done]], first[ready[done] + 1]) {
        double old = f[out[i].state], new = f[ready[done]] + out[i].weight, top = MAX(old, new);
        if (top > -INFINITY) f[out[i].state] = top + log1p(exp(MIN(old, new) - top));
        if (!--waiting[out[i].state]) ready[size++] = out[i].state;
    }
    double result = f[sink];
    free(first), free(waiting), free(ready), free(out), free(f);
    return result;
}
