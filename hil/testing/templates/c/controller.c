/* A controller for the floater: critically damped feedback on position and heading.
 * It does no I/O, so this same file runs as a library and on a microcontroller. */
#include "hil_messages.h"

static hil_parameters given;

static hil_real feedback(hil_real bandwidth, hil_real error, hil_real rate_error)
{
    return bandwidth * bandwidth * error + 2 * bandwidth * rate_error;
}

/* The turn about z from one attitude to another, the short way round, as 2 sin(angle / 2). */
static hil_real turn_about_z(const hil_real from[4], const hil_real to[4])
{
    hil_real z = from[3] * to[2] - from[2] * to[3] - from[0] * to[1] + from[1] * to[0];
    hil_real w = from[3] * to[3] + from[0] * to[0] + from[1] * to[1] + from[2] * to[2];
    return w < 0 ? -2 * z : 2 * z;
}

/* The force along one world axis. */
static hil_real push(const hil_inputs *in, int axis)
{
    /* Each message is carried forward from the time when it was published. */
    hil_real wanted = in->reference.position[axis] + in->age.reference * in->reference.velocity[axis];
    hil_real actual = in->estimate.position[axis] + in->age.estimate * in->estimate.velocity[axis];
    hil_real slip = in->reference.velocity[axis] - in->estimate.velocity[axis];
    hil_real ahead = in->reference.acceleration[axis] - in->estimate.disturbance[axis];
    return given.mass * (ahead + feedback(given.bandwidth, wanted - actual, slip));
}

void controller_start(const hil_parameters *parameters)
{
    given = *parameters;
}

void controller_step(const hil_inputs *in, hil_outputs *out)
{
    hil_real turn = turn_about_z(in->estimate.attitude, in->reference.attitude);
    hil_real spin = in->reference.rate[2] - in->estimate.rate[2];
    if (!in->released)
        return;
    out->force.x = push(in, 0);
    out->force.y = push(in, 1);
    out->torque.z = given.inertia * feedback(given.heading_bandwidth, turn, spin);
}
