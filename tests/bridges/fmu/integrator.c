/* An FMI 3 unit that integrates a vector, in forward Euler steps. It has only the functions that hil calls. */
#include <stdbool.h>
#include <stddef.h>
#include <string.h>

static double input[3], total[3], clock_now;

void *fmi3InstantiateCoSimulation(void) { return total; }
int fmi3EnterInitializationMode(void) { return 0; }
int fmi3ExitInitializationMode(void) { return 0; }
int fmi3Terminate(void) { return 0; }

int fmi3SetFloat64(void *self, const unsigned *references, size_t count, const double *values, size_t size)
{
    if (count != 1 || size != 3)
        return 3;
    memcpy(references[0] == 1 ? input : total, values, sizeof input);
    return 0;
}

int fmi3GetFloat64(void *self, const unsigned *references, size_t count, double *values, size_t size)
{
    if (count != 1 || size != 3)
        return 3;
    memcpy(values, total, sizeof total);
    return 0;
}

int fmi3DoStep(void *self, double time, double size, bool final, bool *event, bool *ends, bool *early, double *last)
{
    if (time - clock_now > 1e-9 || clock_now - time > 1e-9)
        return 3;
    for (int axis = 0; axis < 3; axis++)
        total[axis] += size * input[axis];
    *last = clock_now = time + size;
    *event = *early = false;
    *ends = time > 1.5;
    return 0;
}
