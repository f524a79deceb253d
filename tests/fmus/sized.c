/* An FMI 3.0 FMU whose arrays have the size n: y[i] = k[i] * u[i]. It takes n only in configuration
   mode, and arrays only of that size. */
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum { OK = 0, ERROR = 3, MOST = 8, U = 1, K = 2, Y = 3 };

typedef struct {
    bool configuring;
    size_t n;
    double arrays[4][MOST];
} Sized;

int fmi3Reset(Sized *m) {
    *m = (Sized){.n = 2, .arrays[K] = {1, 1}};
    return OK;
}

void *fmi3InstantiateCoSimulation(void) {
    Sized *m = malloc(sizeof *m);
    fmi3Reset(m);
    return m;
}

void fmi3FreeInstance(Sized *m) { free(m); }
int fmi3EnterConfigurationMode(Sized *m) { return m->configuring = true, OK; }
int fmi3ExitConfigurationMode(Sized *m) { return m->configuring = false, OK; }
int fmi3EnterInitializationMode(Sized *m) { return m->configuring ? ERROR : OK; }
int fmi3ExitInitializationMode(void) { return OK; }
int fmi3DoStep(void) { return OK; }

int fmi3SetUInt64(Sized *m, const uint32_t *references, size_t count, const uint64_t *values) {
    if (!m->configuring || count != 1 || references[0] != 0 || values[0] > MOST) return ERROR;
    m->n = values[0];
    return OK;
}

int fmi3SetFloat64(Sized *m, const uint32_t *references, size_t count, const double *values, size_t length) {
    if (m->configuring || length != count * m->n) return ERROR;
    for (size_t r = 0; r < count; r++) memcpy(m->arrays[references[r]], values + r * m->n, m->n * sizeof *values);
    return OK;
}

int fmi3GetFloat64(Sized *m, const uint32_t *references, size_t count, double *values, size_t length) {
    if (length != count * m->n) return ERROR;
    for (size_t i = 0; i < m->n; i++) m->arrays[Y][i] = m->arrays[K][i] * m->arrays[U][i];
    for (size_t r = 0; r < count; r++) memcpy(values + r * m->n, m->arrays[references[r]], m->n * sizeof *values);
    return OK;
}
