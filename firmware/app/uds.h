/* Enough of ISO 14229 to say who this is: TesterPresent and ReadDataByIdentifier. */
#ifndef UDS_H
#define UDS_H

#include "isotp.h"

isotp_server uds_answer;

#endif
