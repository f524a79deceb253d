/* Rust's standard library imports ProcessPrng from bcryptprimitives.dll, without which Wine 8 does not
 * start a program. The linker is told to wrap it in this, which takes the same random bytes from advapi32.dll. */

#include <stddef.h>

__declspec(dllimport) unsigned char SystemFunction036(void *buffer, unsigned long length);

int __wrap_ProcessPrng(unsigned char *buffer, size_t length) {
    return SystemFunction036(buffer, (unsigned long)length);
}

int (*__wrap___imp_ProcessPrng)(unsigned char *, size_t) = __wrap_ProcessPrng;
