/* The declarations of FMI 2.0, for source FMUs that come without them.
 *
 * Each unit becomes a library of its own, so FMI2_FUNCTION_PREFIX is not needed and is ignored. */

#ifndef fmi2Functions_h
#define fmi2Functions_h

#include <stddef.h>
#include <stdlib.h>

#ifdef __cplusplus
extern "C" {
#endif

#define fmi2Version "2.0"
#define fmi2TypesPlatform "default"
#define fmi2True 1
#define fmi2False 0
#define fmi2FullName(name) name
#ifndef FMI2_Export
#define FMI2_Export
#endif

typedef void *fmi2Component, *fmi2ComponentEnvironment, *fmi2FMUstate;
typedef unsigned int fmi2ValueReference;
typedef double fmi2Real;
typedef int fmi2Integer, fmi2Boolean;
typedef char fmi2Char, fmi2Byte;
typedef const char *fmi2String;

typedef enum { fmi2OK, fmi2Warning, fmi2Discard, fmi2Error, fmi2Fatal, fmi2Pending } fmi2Status;
typedef enum { fmi2ModelExchange, fmi2CoSimulation } fmi2Type;
typedef enum {
    fmi2DoStepStatus, fmi2PendingStatus, fmi2LastSuccessfulTime, fmi2Terminated
} fmi2StatusKind;

typedef void (*fmi2CallbackLogger)(void *, fmi2String, fmi2Status, fmi2String, fmi2String, ...);
typedef void *(*fmi2CallbackAllocateMemory)(size_t, size_t);
typedef void (*fmi2CallbackFreeMemory)(void *);
typedef void (*fmi2StepFinished)(void *, fmi2Status);

typedef struct {
    fmi2CallbackLogger logger;
    fmi2CallbackAllocateMemory allocateMemory;
    fmi2CallbackFreeMemory freeMemory;
    fmi2StepFinished stepFinished;
    fmi2ComponentEnvironment componentEnvironment;
} fmi2CallbackFunctions;

typedef struct {
    fmi2Boolean newDiscreteStatesNeeded, terminateSimulation, nominalsOfContinuousStatesChanged,
        valuesOfContinuousStatesChanged, nextEventTimeDefined;
    fmi2Real nextEventTime;
} fmi2EventInfo;

#define FMI2_FUNCTION(result, name, ...) \
    typedef result fmi2##name##TYPE(__VA_ARGS__); \
    fmi2##name##TYPE fmi2##name;
#define FMI2_METHOD(name, ...) FMI2_FUNCTION(fmi2Status, name, fmi2Component, ##__VA_ARGS__)
#define FMI2_ACCESS(type) \
    FMI2_METHOD(Get##type, const unsigned *, size_t, fmi2##type *) \
    FMI2_METHOD(Set##type, const unsigned *, size_t, const fmi2##type *) \
    FMI2_METHOD(Get##type##Status, fmi2StatusKind, fmi2##type *)

FMI2_FUNCTION(const char *, GetTypesPlatform, void)
FMI2_FUNCTION(const char *, GetVersion, void)
FMI2_FUNCTION(fmi2Component, Instantiate, fmi2String, fmi2Type, fmi2String, fmi2String,
              const fmi2CallbackFunctions *, int, int)
FMI2_FUNCTION(void, FreeInstance, fmi2Component)
FMI2_METHOD(SetDebugLogging, int, size_t, const fmi2String *)
FMI2_METHOD(SetupExperiment, int, double, double, int, double)
FMI2_METHOD(EnterInitializationMode)
FMI2_METHOD(ExitInitializationMode)
FMI2_METHOD(Terminate)
FMI2_METHOD(Reset)
FMI2_ACCESS(Real)
FMI2_ACCESS(Integer)
FMI2_ACCESS(Boolean)
FMI2_ACCESS(String)
FMI2_METHOD(GetFMUstate, fmi2FMUstate *)
FMI2_METHOD(SetFMUstate, fmi2FMUstate)
FMI2_METHOD(FreeFMUstate, fmi2FMUstate *)
FMI2_METHOD(SerializedFMUstateSize, fmi2FMUstate, size_t *)
FMI2_METHOD(SerializeFMUstate, fmi2FMUstate, char *, size_t)
FMI2_METHOD(DeSerializeFMUstate, const char *, size_t, fmi2FMUstate *)
FMI2_METHOD(GetDirectionalDerivative, const unsigned *, size_t, const unsigned *, size_t,
            const double *, double *)

/* Co-simulation */
FMI2_METHOD(SetRealInputDerivatives, const unsigned *, size_t, const int *, const double *)
FMI2_METHOD(GetRealOutputDerivatives, const unsigned *, size_t, const int *, double *)
FMI2_METHOD(DoStep, double, double, int)
FMI2_METHOD(CancelStep)
FMI2_METHOD(GetStatus, fmi2StatusKind, fmi2Status *)

/* Model exchange, on which many units build their step */
FMI2_METHOD(EnterEventMode)
FMI2_METHOD(NewDiscreteStates, fmi2EventInfo *)
FMI2_METHOD(EnterContinuousTimeMode)
FMI2_METHOD(CompletedIntegratorStep, int, int *, int *)
FMI2_METHOD(SetTime, double)
FMI2_METHOD(SetContinuousStates, const double *, size_t)
FMI2_METHOD(GetDerivatives, double *, size_t)
FMI2_METHOD(GetEventIndicators, double *, size_t)
FMI2_METHOD(GetContinuousStates, double *, size_t)
FMI2_METHOD(GetNominalsOfContinuousStates, double *, size_t)

#ifdef __cplusplus
}
#endif
#endif
