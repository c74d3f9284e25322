#ifndef MATH_H
#define MATH_H

#define INFINITY __builtin_inff()
#define fabsf __builtin_fabsf
#define sqrtf __builtin_sqrtf

float logf(float x); /* for x above 0 and normal */
float roundf(float x);

#endif
