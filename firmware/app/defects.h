/* Defects that a build can plant, to show that the rig finds them: make DEFECT=late.
 * The Makefile reads their names from the enum. */
#ifndef DEFECTS_H
#define DEFECTS_H

enum defect {
    DEFECT_none,
    DEFECT_biased,     /* every speed forecast is 0.5 m/s too high */
    DEFECT_stale,      /* forecasts from the speed of the request before */
    DEFECT_late,       /* replies after 80 ms */
    DEFECT_sequence,   /* echoes only four bits of a request's number */
    DEFECT_slow_cycle, /* sends its status every 140 ms */
    DEFECT_scale,      /* sends the target charge as a fraction, not in percent */
    DEFECT_unchecked,  /* takes frames with a bad checksum */
    DEFECT_no_timeout, /* never notices that an input is lost */
    DEFECT_crash,      /* calls a null pointer at the sixth request */
    DEFECT_hang,       /* loops for ever at the sixth request */
};

#ifndef DEFECT
#define DEFECT none
#endif

#define DEFECT_JOIN(name) DEFECT_##name
#define DEFECT_VALUE(name) DEFECT_JOIN(name)
#define DEFECT_QUOTE(name) #name
#define DEFECT_TEXT(name) DEFECT_QUOTE(name)

/* A constant, so that every defect is compiled in every build and the others fold away. */
#define PLANTED(name) (DEFECT_VALUE(DEFECT) == DEFECT_##name)
#define PLANTED_NAME DEFECT_TEXT(DEFECT)

#endif
