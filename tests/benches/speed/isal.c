/* ISA-L's parity in the shapes of the "reed-solomon" stages: MB/s of data on one core. */
#include <isa-l/erasure_code.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { WIDTH = 4096, MOST = 255 };

static void measure(int k, int checks) {
    static unsigned char matrix[MOST * MOST], tables[32 * MOST * 32], block[MOST][WIDTH];
    unsigned char *rows[MOST];
    for (int row = 0; row < MOST; row++) {
        rows[row] = block[row];
        for (int at = 0; at < WIDTH; at++) block[row][at] = rand();
    }
    gf_gen_cauchy1_matrix(matrix, k + checks, k);
    ec_init_tables(k, checks, matrix + k * k, tables);

    long calls = 0;
    clock_t start = clock();
    for (; clock() - start < CLOCKS_PER_SEC / 2; calls++)
        ec_encode_data(WIDTH, k, checks, tables, rows, rows + k);
    double seconds = (double)(clock() - start) / CLOCKS_PER_SEC;
    printf("ISA-L %d+%-46d %9.0f MB/s\n", k, checks, calls * k * WIDTH / seconds / 1e6);
}

int main(void) {
    measure(192, 16);
    measure(216, 32);
}
