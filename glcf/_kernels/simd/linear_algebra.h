/* The float64 loops of loops.h. */

INLINE double sum_lanes(Doubles x)
{
    double lanes[DOUBLE_LANES];
    AT(Doubles, lanes) = x;
    for (int half = DOUBLE_LANES / 2; half; half /= 2)
        for (int lane = 0; lane < half; lane++)
            lanes[lane] += lanes[lane + half];
    return lanes[0];
}

LOOP double dot(const double *x, const double *y, ptrdiff_t n)
{
    Doubles sums[4] = {{0}};
    ptrdiff_t k = 0;
    for (; k + 4 * DOUBLE_LANES <= n; k += 4 * DOUBLE_LANES)
        for (int v = 0; v < 4; v++)
            sums[v] += AT(Doubles, x + k + v * DOUBLE_LANES) * AT(Doubles, y + k + v * DOUBLE_LANES);
    for (; k + DOUBLE_LANES <= n; k += DOUBLE_LANES)
        sums[0] += AT(Doubles, x + k) * AT(Doubles, y + k);
    double sum = sum_lanes((sums[0] + sums[1]) + (sums[2] + sums[3]));
    for (; k < n; k++)
        sum += x[k] * y[k];
    return sum;
}

LOOP void add_scaled(double *y, double factor, const double *x, ptrdiff_t n)
{
    ptrdiff_t k = 0;
    for (; k + DOUBLE_LANES <= n; k += DOUBLE_LANES)
        AT(Doubles, y + k) += factor * AT(Doubles, x + k);
    for (; k < n; k++)
        y[k] += factor * x[k];
}

/* u[k, j:] -= sum over i < k of u[i, k] * u[i, j:], on `width` vectors. */
INLINE void eliminate(int width, double *u, ptrdiff_t stride, ptrdiff_t k, ptrdiff_t j)
{
    Doubles sums[8];
    for (int v = 0; v < width; v++)
        sums[v] = AT(Doubles, u + k * stride + j + v * DOUBLE_LANES);
    for (const double *above = u; above < u + k * stride; above += stride)
        for (int v = 0; v < width; v++)
            sums[v] -= above[k] * AT(Doubles, above + j + v * DOUBLE_LANES);
    for (int v = 0; v < width; v++)
        AT(Doubles, u + k * stride + j + v * DOUBLE_LANES) = sums[v];
}

LOOP ptrdiff_t cholesky(double *u, ptrdiff_t stride, ptrdiff_t n, double *inverse_diagonal,
                        double least)
{
    Longs lanes;
    for (int lane = 0; lane < DOUBLE_LANES; lane++)
        lanes[lane] = lane;
    ptrdiff_t end = (n + FACTOR_ALIGN - 1) & -FACTOR_ALIGN;
    for (ptrdiff_t k = 0; k < n; k++) {
        double *row = u + k * stride;
        ptrdiff_t start = k & -FACTOR_ALIGN, j = start;
#define ELIMINATE(width)                                                                           \
    for (; j + width * DOUBLE_LANES <= end; j += width * DOUBLE_LANES)                             \
        eliminate(width, u, stride, k, j)
        ELIMINATE(8);
        ELIMINATE(4);
        ELIMINATE(3);
        ELIMINATE(2);
        ELIMINATE(1);
#undef ELIMINATE
        if (!(row[k] > least))
            return k;
        double scale = inverse_diagonal[k] = 1 / sqrt(row[k]);
        for (j = start; j < end; j += DOUBLE_LANES) {
            Longs kept = (lanes + j > k) & (lanes + j < n);
            AT(Longs, row + j) = kept & (Longs)(scale * AT(Doubles, row + j));
        }
    }
    return n;
}

LOOP void solve_forward(const double *u, ptrdiff_t stride, ptrdiff_t n,
                        const double *inverse_diagonal, double *x)
{
    for (ptrdiff_t k = 0; k < n; k++) {
        double solved = x[k] * inverse_diagonal[k];
        for (ptrdiff_t j = k & -DOUBLE_LANES; j < n; j += DOUBLE_LANES)
            AT(Doubles, x + j) -= solved * AT(Doubles, u + k * stride + j);
    }
    for (ptrdiff_t k = 0; k < n; k++)
        x[k] *= inverse_diagonal[k];
}

/* By groups of rows: vectors for what lies right of a group, scalars within it. */
LOOP void solve_backward(const double *u, ptrdiff_t stride, ptrdiff_t n,
                         const double *inverse_diagonal, double *x)
{
    for (ptrdiff_t end = n, start; end > 0; end = start) {
        start = (end - 1) & -FACTOR_ALIGN;
        for (ptrdiff_t k = end - 1; k >= start; k--) {
            const double *row = u + k * stride;
            Doubles sums = {0};
            for (ptrdiff_t j = start + FACTOR_ALIGN; j < n; j += DOUBLE_LANES)
                sums += AT(Doubles, row + j) * AT(Doubles, x + j);
            double rest = x[k] - sum_lanes(sums);
            for (ptrdiff_t j = end - 1; j > k; j--)
                rest -= row[j] * x[j];
            x[k] = rest * inverse_diagonal[k];
        }
    }
}

LOOP void rank_update(double *c, ptrdiff_t c_stride, ptrdiff_t first, ptrdiff_t last,
                      const double *const *a, const double *b, ptrdiff_t b_stride, ptrdiff_t depth)
{
    enum { ROWS = 4, WIDTH = VECTOR_BYTES == 64 ? 4 : 2 };
    for (ptrdiff_t i = first; i < last; i += ROWS)
        for (ptrdiff_t j = 0; j < PANEL_WIDTH; j += WIDTH * DOUBLE_LANES) {
            Doubles sums[ROWS][WIDTH] = {{{0}}};
            for (int r = 0; r < ROWS; r++)
                for (int v = 0; v < WIDTH; v++)
                    __builtin_prefetch(c + (i + r) * c_stride + j + v * DOUBLE_LANES, 1);
            for (ptrdiff_t t = 0; t < depth; t++)
                for (int r = 0; r < ROWS; r++)
                    for (int v = 0; v < WIDTH; v++)
                        sums[r][v] += a[t][i + r] * AT(Doubles, b + t * b_stride + j + v * DOUBLE_LANES);
            for (int r = 0; r < ROWS; r++)
                for (int v = 0; v < WIDTH; v++)
                    AT(Doubles, c + (i + r) * c_stride + j + v * DOUBLE_LANES) -= sums[r][v];
        }
}
