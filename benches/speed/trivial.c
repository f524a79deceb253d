/* The least that a unit can do: y integrates u. Some importers insist on every FMI function. */

#include <stdlib.h>

enum { U, Y, COUNT };
enum { OK = 0, ERROR = 3 };

const char *fmi2GetVersion(void) { return "2.0"; }
const char *fmi2GetTypesPlatform(void) { return "default"; }
void *fmi2Instantiate() { return calloc(COUNT, sizeof(double)); }
void fmi2FreeInstance(double *unit) { free(unit); }

int fmi2Reset(double *unit) {
    unit[U] = unit[Y] = 0;
    return OK;
}

int fmi2SetReal(double *unit, const unsigned *references, size_t count, const double *values) {
    for (size_t index = 0; index < count; index++) unit[references[index]] = values[index];
    return OK;
}

int fmi2GetReal(double *unit, const unsigned *references, size_t count, double *values) {
    for (size_t index = 0; index < count; index++) values[index] = unit[references[index]];
    return OK;
}

int fmi2DoStep(double *unit, double time, double step, int never_goes_back) {
    unit[Y] += step * unit[U];
    return OK;
}

#define ACCEPT(name) int fmi2##name() { return OK; }
ACCEPT(SetDebugLogging) ACCEPT(SetupExperiment) ACCEPT(Terminate)
ACCEPT(EnterInitializationMode) ACCEPT(ExitInitializationMode)
ACCEPT(GetInteger) ACCEPT(GetBoolean) ACCEPT(GetString)
ACCEPT(SetInteger) ACCEPT(SetBoolean) ACCEPT(SetString)

#define REFUSE(name) int fmi2##name() { return ERROR; }
REFUSE(GetFMUstate) REFUSE(SetFMUstate) REFUSE(FreeFMUstate)
REFUSE(SerializedFMUstateSize) REFUSE(SerializeFMUstate) REFUSE(DeSerializeFMUstate)
REFUSE(GetDirectionalDerivative) REFUSE(SetRealInputDerivatives) REFUSE(GetRealOutputDerivatives)
REFUSE(CancelStep) REFUSE(GetStatus) REFUSE(GetRealStatus) REFUSE(GetIntegerStatus)
REFUSE(GetBooleanStatus) REFUSE(GetStringStatus)
