/* Requirements that hide their ways to fail: the formula sees one Boolean alarm, and no hint of how
 * near a run has come. attacks.py sets the parameters, and has the exact answers. */

#include <stdlib.h>

#include "fmi2Functions.h"

enum { U, V, HARD, FLAG, ALARM = FLAG + 8, KIND, SIZE, POLE, HIGH, LOW, WIDTH, START, COUNT = START + 3 };
enum { ORDER, WINDOWS, NOISE, DROPS };

typedef struct {
    double values[COUNT], state;
    int point, next, spoilt, age, hit[3];
} Plant;

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *callbacks, fmi2Boolean visible,
                              fmi2Boolean logs) {
    return calloc(1, sizeof(Plant));
}

void fmi2FreeInstance(fmi2Component plant) { free(plant); }

fmi2Status fmi2Reset(fmi2Component plant) {
    *(Plant *)plant = (Plant){0};
    return fmi2OK;
}

fmi2Status fmi2SetupExperiment(fmi2Component plant, fmi2Boolean has_tolerance, fmi2Real tolerance,
                               fmi2Real start, fmi2Boolean has_stop, fmi2Real stop) {
    return fmi2OK;
}

fmi2Status fmi2EnterInitializationMode(fmi2Component plant) { return fmi2OK; }
fmi2Status fmi2ExitInitializationMode(fmi2Component plant) { return fmi2OK; }
fmi2Status fmi2Terminate(fmi2Component plant) { return fmi2OK; }

fmi2Status fmi2GetReal(fmi2Component plant, const fmi2ValueReference references[], size_t count,
                       fmi2Real values[]) {
    while (count--) values[count] = ((Plant *)plant)->values[references[count]];
    return fmi2OK;
}

fmi2Status fmi2SetReal(fmi2Component plant, const fmi2ValueReference references[], size_t count,
                       const fmi2Real values[]) {
    while (count--) ((Plant *)plant)->values[references[count]] = values[count];
    return fmi2OK;
}

static int is_violated(Plant *plant) {
    const double *in = plant->values;
    int size = in[SIZE], hits = 0;
    switch ((int)in[KIND]) {
    case ORDER: /* The first flags rise one after another, each at a later point. */
        for (int later = plant->next + 1; later < size; later++) plant->spoilt |= in[FLAG + later] > 0;
        plant->next += plant->next < size && in[FLAG + plant->next] > 0;
        return plant->next == size && !plant->spoilt;
    case WINDOWS: /* Each of the first flags is up in a window of its own. */
        for (int flag = 0; flag < size; flag++) {
            double since = plant->point - in[START + flag];
            hits += plant->hit[flag] |= in[FLAG + flag] > 0 && since >= 0 && since < in[WIDTH];
        }
        return hits == size;
    case NOISE: /* A filtered difference leaves its band. */
        plant->state = in[POLE] * plant->state + (1 - in[POLE]) * (in[U] - in[V]);
        return plant->state > in[HIGH] || plant->state < in[LOW];
    default: /* A ramp stands still for too long. */
        plant->age = plant->point > 0 && in[U] == plant->state ? plant->age + 1 : 0;
        plant->state = in[U];
        return plant->age >= size;
    }
}

fmi2Status fmi2DoStep(fmi2Component instance, fmi2Real time, fmi2Real step, fmi2Boolean is_final) {
    Plant *plant = instance;
    plant->values[ALARM] = is_violated(plant) || plant->values[HARD] > 0;
    plant->point++;
    return fmi2OK;
}
