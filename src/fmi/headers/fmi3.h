/* The declarations of FMI 3.0, for source FMUs that come without them.
 *
 * Each unit becomes a library of its own, so FMI3_FUNCTION_PREFIX is not needed and is ignored.
 * Only the functions that co-simulation uses are declared; a unit may define the others. */

#ifndef fmi3Functions_h
#define fmi3Functions_h

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

#ifdef __cplusplus
extern "C" {
#endif

#define fmi3Version "3.0"
#define fmi3True true
#define fmi3False false
#define fmi3ClockActive true
#define fmi3ClockInactive false
#define fmi3FullName(name) name
#ifndef FMI3_Export
#define FMI3_Export
#endif

typedef void *fmi3Instance, *fmi3InstanceEnvironment, *fmi3FMUState;
typedef float fmi3Float32;
typedef double fmi3Float64;
typedef int8_t fmi3Int8;
typedef uint8_t fmi3UInt8, fmi3Byte;
typedef int16_t fmi3Int16;
typedef uint16_t fmi3UInt16;
typedef int32_t fmi3Int32;
typedef uint32_t fmi3UInt32, fmi3ValueReference;
typedef int64_t fmi3Int64;
typedef uint64_t fmi3UInt64;
typedef bool fmi3Boolean, fmi3Clock;
typedef char fmi3Char;
typedef const char *fmi3String;
typedef const uint8_t *fmi3Binary;

typedef enum { fmi3OK, fmi3Warning, fmi3Discard, fmi3Error, fmi3Fatal } fmi3Status;
typedef enum {
    fmi3Independent, fmi3Constant, fmi3Fixed, fmi3Tunable, fmi3Discrete, fmi3Dependent
} fmi3DependencyKind;
typedef enum {
    fmi3IntervalNotYetKnown, fmi3IntervalUnchanged, fmi3IntervalChanged
} fmi3IntervalQualifier;

typedef void (*fmi3LogMessageCallback)(void *, fmi3Status, fmi3String, fmi3String);
typedef void (*fmi3ClockUpdateCallback)(void *);
typedef void (*fmi3IntermediateUpdateCallback)(void *, double, bool, bool, bool, bool, bool *,
                                               double *);
typedef void (*fmi3LockPreemptionCallback)(void);
typedef void (*fmi3UnlockPreemptionCallback)(void);

#define FMI3_FUNCTION(result, name, ...) \
    typedef result fmi3##name##TYPE(__VA_ARGS__); \
    fmi3##name##TYPE fmi3##name;
#define FMI3_METHOD(name, ...) FMI3_FUNCTION(fmi3Status, name, fmi3Instance, ##__VA_ARGS__)
#define FMI3_ACCESS(type) \
    FMI3_METHOD(Get##type, const uint32_t *, size_t, fmi3##type *, size_t) \
    FMI3_METHOD(Set##type, const uint32_t *, size_t, const fmi3##type *, size_t)

FMI3_FUNCTION(const char *, GetVersion, void)
FMI3_FUNCTION(fmi3Instance, InstantiateCoSimulation, fmi3String, fmi3String, fmi3String, bool, bool,
              bool, bool, const uint32_t *, size_t, void *, fmi3LogMessageCallback,
              fmi3IntermediateUpdateCallback)
FMI3_FUNCTION(void, FreeInstance, fmi3Instance)
FMI3_METHOD(SetDebugLogging, bool, size_t, const fmi3String *)
FMI3_METHOD(EnterInitializationMode, bool, double, double, bool, double)
FMI3_METHOD(ExitInitializationMode)
FMI3_METHOD(EnterConfigurationMode)
FMI3_METHOD(ExitConfigurationMode)
FMI3_METHOD(EnterEventMode)
FMI3_METHOD(EnterStepMode)
FMI3_METHOD(UpdateDiscreteStates, bool *, bool *, bool *, bool *, bool *, double *)
FMI3_METHOD(Terminate)
FMI3_METHOD(Reset)
FMI3_ACCESS(Float32)
FMI3_ACCESS(Float64)
FMI3_ACCESS(Int8)
FMI3_ACCESS(UInt8)
FMI3_ACCESS(Int16)
FMI3_ACCESS(UInt16)
FMI3_ACCESS(Int32)
FMI3_ACCESS(UInt32)
FMI3_ACCESS(Int64)
FMI3_ACCESS(UInt64)
FMI3_ACCESS(Boolean)
FMI3_ACCESS(String)
FMI3_METHOD(GetBinary, const uint32_t *, size_t, size_t *, fmi3Binary *, size_t)
FMI3_METHOD(SetBinary, const uint32_t *, size_t, const size_t *, const fmi3Binary *, size_t)
FMI3_METHOD(GetFMUState, fmi3FMUState *)
FMI3_METHOD(SetFMUState, fmi3FMUState)
FMI3_METHOD(FreeFMUState, fmi3FMUState *)
FMI3_METHOD(SerializedFMUStateSize, fmi3FMUState, size_t *)
FMI3_METHOD(SerializeFMUState, fmi3FMUState, uint8_t *, size_t)
FMI3_METHOD(DeserializeFMUState, const uint8_t *, size_t, fmi3FMUState *)
FMI3_METHOD(GetOutputDerivatives, const uint32_t *, size_t, const int32_t *, double *, size_t)
FMI3_METHOD(DoStep, double, double, bool, bool *, bool *, bool *, double *)

#ifdef __cplusplus
}
#endif
#endif
