/* The limit for any importer: rarefault's FMI calls, with no faults and no monitor.
 *
 *     bare RUNS STEPS STEP [FILE LIBRARY GUID RESOURCES INPUTS OUTPUTS]...
 *
 * Units step in turn, each fed by the one before and the first by the last. A lone unit is fed
 * ones. INPUTS and OUTPUTS are value references, with commas between. It prints the CPU seconds
 * of the runs and the last unit's first output. */

#include <dlfcn.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "fmi2.h"

enum { MOST = 8 };

typedef struct {
    void *library;
    fmi2Component instance;
    fmi2SetRealTYPE *set;
    fmi2DoStepTYPE *step;
    fmi2GetRealTYPE *get;
    unsigned inputs[MOST], outputs[MOST];
    size_t input_count, output_count;
} Unit;

#define FIND(unit, name) ((fmi2##name##TYPE *)dlsym((unit)->library, "fmi2" #name))
#define CHECK(status) ((status) > fmi2Warning ? fail(#status) : (void)0)

static void fail(const char *what) {
    fprintf(stderr, "failed: %s\n", what);
    exit(1);
}

static void ignore(void *environment, fmi2String name, fmi2Status status, fmi2String category,
                   fmi2String format, ...) {}

static size_t read_references(char *list, unsigned *references) {
    size_t count = 0;
    for (char *item = strtok(list, ","); item && count < MOST; item = strtok(NULL, ","))
        references[count++] = strtoul(item, NULL, 10);
    return count;
}

static void load(Unit *unit, char **arguments) {
    static const fmi2CallbackFunctions callbacks = {ignore, calloc, free};
    if (!(unit->library = dlopen(arguments[1], RTLD_NOW))) fail(dlerror());
    unit->instance = FIND(unit, Instantiate)("unit", fmi2CoSimulation, arguments[2], arguments[3],
                                             &callbacks, fmi2False, fmi2False);
    if (!unit->instance) fail("fmi2Instantiate");
    unit->set = FIND(unit, SetReal);
    unit->step = FIND(unit, DoStep);
    unit->get = FIND(unit, GetReal);
    unit->input_count = read_references(arguments[4], unit->inputs);
    unit->output_count = read_references(arguments[5], unit->outputs);
}

int main(int argc, char **argv) {
    const long runs = atol(argv[1]), steps = atol(argv[2]), count = (argc - 4) / 6;
    const double step = atof(argv[3]), ones[MOST] = {1, 1, 1, 1, 1, 1, 1, 1};
    double wires[MOST];
    const double *fed = count == 1 ? ones : wires;
    Unit units[MOST], *end = units + count;
    for (int index = 0; index < count; index++) load(units + index, argv + 4 + 6 * index);

    const clock_t start = clock();
    for (long run = 0; run < runs; run++) {
        for (Unit *unit = units; unit < end; unit++) {
            CHECK(FIND(unit, SetupExperiment)(unit->instance, fmi2False, 0, 0, fmi2False, 0));
            CHECK(FIND(unit, EnterInitializationMode)(unit->instance));
            CHECK(FIND(unit, ExitInitializationMode)(unit->instance));
            CHECK(unit->get(unit->instance, unit->outputs, unit->output_count, wires));
        }
        for (long point = 0; point < steps; point++) {
            for (Unit *unit = units; unit < end; unit++) {
                CHECK(unit->set(unit->instance, unit->inputs, unit->input_count, fed));
                CHECK(unit->step(unit->instance, point * step, step, fmi2True));
                CHECK(unit->get(unit->instance, unit->outputs, unit->output_count, wires));
            }
        }
        for (Unit *unit = units; unit < end; unit++) {
            CHECK(FIND(unit, Terminate)(unit->instance));
            CHECK(FIND(unit, Reset)(unit->instance));
        }
    }
    printf("%f %.17g\n", (double)(clock() - start) / CLOCKS_PER_SEC, wires[0]);
}
