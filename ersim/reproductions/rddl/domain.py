"""The text of the RDDL domain, which is the same for every project."""

NAME = "emergency-dispatch"


def _drive(metres: str) -> str:
    return (
        f"({metres} * (sum_{{?b : band}} "
        f"[PACE(?b) * (({metres} >= FROM(?b)) ^ ({metres} < UNDER(?b)))]))"
    )


# Preconditions may not use intermediate fluents, so they spell these out.
_AT_HOME = "(t >= t-home(?r))"
_DISTANCE = (
    f"(if {_AT_HOME} then abs[HOME-X(?r) - x] + abs[HOME-Y(?r) - y] "
    "else abs[last-x(?r) - x] + abs[last-y(?r) - y])"
)
_AVAILABLE = f"({_AT_HOME} | ((t >= t-out(?r)) ^ (t < t-leave(?r))))"
_IN_REACH = f"({_drive(_DISTANCE)} <= MAX-DRIVE)"
_REQUIRED = "(sum_{?c : nature} [code(?c) * REQUIRED(?c, ?s)])"
_SENT = "(sum_{?q : responder} [dispatch(?q, ?s)])"

DOMAIN = f"""\
// Emergency dispatch. Each step is one call; an action gives responders their roles at it.
// Times are seconds and distances metres. The reward is minus a cost in minutes.
domain {NAME} {{
  requirements = {{ concurrent, continuous, intermediate-nodes, constrained-state }};

  types {{
    responder : object;
    role : object;
    nature : object;
    band : object;
    call : object;
  }};

  pvariables {{
    // The weight of the full response. The first response has the rest.
    THETA : {{ non-fluent, real, default = 0.5 }};
    // The response time of a role that none of our responders fills.
    DELTA : {{ non-fluent, real, default = 1200.0 }};
    MAY-HOLD-BACK : {{ non-fluent, bool, default = false }};
    MAX-DRIVE : {{ non-fluent, real, default = 1000000000000.0 }};

    // A whole trip takes the pace, in seconds a metre, of the band that its length falls in.
    FROM(band) : {{ non-fluent, real, default = 0.0 }};
    UNDER(band) : {{ non-fluent, real, default = 1000000000000.0 }};
    PACE(band) : {{ non-fluent, real, default = 0.0 }};
    START-UP : {{ non-fluent, real, default = 0.0 }};
    NO-SIREN-FACTOR : {{ non-fluent, real, default = 1.0 }};

    HOME-X(responder) : {{ non-fluent, real, default = 0.0 }};
    HOME-Y(responder) : {{ non-fluent, real, default = 0.0 }};
    CAN-FILL(responder, role) : {{ non-fluent, bool, default = false }};

    REQUIRED(nature, role) : {{ non-fluent, int, default = 0 }};
    PROCESSING(nature) : {{ non-fluent, real, default = 0.0 }};
    TURNOUT(nature, role) : {{ non-fluent, real, default = 0.0 }};
    DRIVE-SCALE(nature, role) : {{ non-fluent, real, default = 1.0 }};
    // On scene, and at the destination if there is one.
    STAY(nature, role) : {{ non-fluent, real, default = 0.0 }};
    WAIT(nature) : {{ non-fluent, real, default = 0.0 }};
    // The role that goes on to a hospital or a place of transfer.
    GOES-ON(nature, role) : {{ non-fluent, bool, default = false }};
    DEST-X(nature) : {{ non-fluent, real, default = 0.0 }};
    DEST-Y(nature) : {{ non-fluent, real, default = 0.0 }};

    // With no DAYS the calls are replayed by NUMBER. Otherwise the next call is the first after
    // this time of day on a day drawn at random: the one whose span, AFTER to TIME, holds it.
    DAYS : {{ non-fluent, int, default = 0 }};
    NUMBER(call) : {{ non-fluent, int, default = 0 }};
    AFTER(call) : {{ non-fluent, real, default = 0.0 }};
    TIME(call) : {{ non-fluent, real, default = 0.0 }};
    CALL-X(call) : {{ non-fluent, real, default = 0.0 }};
    CALL-Y(call) : {{ non-fluent, real, default = 0.0 }};
    CODE(call, nature) : {{ non-fluent, bool, default = false }};

    // The call at hand. Its responders are chosen at time t.
    x : {{ state-fluent, real, default = 0.0 }};
    y : {{ state-fluent, real, default = 0.0 }};
    t : {{ state-fluent, real, default = 0.0 }};
    code(nature) : {{ state-fluent, bool, default = false }};
    step : {{ state-fluent, int, default = 1 }};

    // Each responder's last known place, and when it arrives, clears, ends its wait and is home.
    last-x(responder) : {{ state-fluent, real, default = 0.0 }};
    last-y(responder) : {{ state-fluent, real, default = 0.0 }};
    t-in(responder) : {{ state-fluent, real, default = 0.0 }};
    t-out(responder) : {{ state-fluent, real, default = 0.0 }};
    t-leave(responder) : {{ state-fluent, real, default = 0.0 }};
    t-home(responder) : {{ state-fluent, real, default = 0.0 }};

    sent(responder) : {{ interm-fluent, bool, level = 1 }};
    to-scene(responder) : {{ interm-fluent, real, level = 1 }};
    goes-on(responder) : {{ interm-fluent, bool, level = 1 }};
    overwhelm : {{ interm-fluent, bool, level = 1 }};
    drawn-time : {{ interm-fluent, real, level = 1 }};
    arrival(responder) : {{ interm-fluent, real, level = 2 }};
    end-x(responder) : {{ interm-fluent, real, level = 2 }};
    end-y(responder) : {{ interm-fluent, real, level = 2 }};
    comes-next(call) : {{ interm-fluent, bool, level = 2 }};
    response(responder) : {{ interm-fluent, real, level = 3 }};
    to-end(responder) : {{ interm-fluent, real, level = 3 }};
    to-home(responder) : {{ interm-fluent, real, level = 3 }};
    clearing(responder) : {{ interm-fluent, real, level = 4 }};
    first-response : {{ interm-fluent, real, level = 4 }};
    full-response : {{ interm-fluent, real, level = 4 }};
    leaving(responder) : {{ interm-fluent, real, level = 5 }};

    dispatch(responder, role) : {{ action-fluent, bool, default = false }};
  }};

  cpfs {{
    sent(?r) = exists_{{?s : role}} [dispatch(?r, ?s)];
    to-scene(?r) = {_DISTANCE};
    arrival(?r) = t + (sum_{{?c : nature, ?s : role}} [(code(?c) ^ dispatch(?r, ?s)) * (
        {_AT_HOME} * TURNOUT(?c, ?s) + DRIVE-SCALE(?c, ?s) * (START-UP +
        {_drive("to-scene(?r)")}))]);

    goes-on(?r) = exists_{{?c : nature, ?s : role}} [code(?c) ^ dispatch(?r, ?s) ^ GOES-ON(?c, ?s)];
    end-x(?r) = if (goes-on(?r)) then (sum_{{?c : nature}} [code(?c) * DEST-X(?c)]) else x;
    end-y(?r) = if (goes-on(?r)) then (sum_{{?c : nature}} [code(?c) * DEST-Y(?c)]) else y;
    to-end(?r) = abs[end-x(?r) - x] + abs[end-y(?r) - y];
    to-home(?r) = abs[end-x(?r) - HOME-X(?r)] + abs[end-y(?r) - HOME-Y(?r)];
    clearing(?r) = arrival(?r)
        + (sum_{{?c : nature, ?s : role}} [(code(?c) ^ dispatch(?r, ?s)) * STAY(?c, ?s)])
        + {_drive("to-end(?r)")} / NO-SIREN-FACTOR;
    leaving(?r) = clearing(?r) + (sum_{{?c : nature}} [code(?c) * WAIT(?c)]);

    t-in'(?r) = if (sent(?r)) then arrival(?r) else t-in(?r);
    t-out'(?r) = if (sent(?r)) then clearing(?r) else t-out(?r);
    t-leave'(?r) = if (sent(?r)) then leaving(?r) else t-leave(?r);
    t-home'(?r) = if (sent(?r)) then leaving(?r)
        + {_drive("to-home(?r)")} / NO-SIREN-FACTOR
        else t-home(?r);
    last-x'(?r) = if (sent(?r)) then end-x(?r) else if {_AT_HOME} then HOME-X(?r) else last-x(?r);
    last-y'(?r) = if (sent(?r)) then end-y(?r) else if {_AT_HOME} then HOME-Y(?r) else last-y(?r);

    // Responses run from the receipt of the call.
    overwhelm = exists_{{?s : role}} [{_REQUIRED} > {_SENT}];
    response(?r) = arrival(?r) - t + (sum_{{?c : nature}} [code(?c) * PROCESSING(?c)]);
    first-response = min_{{?r : responder}} [min[
        if (sent(?r)) then response(?r) else 1000000000000.0,
        if (overwhelm) then DELTA else 1000000000000.0]];
    full-response = max_{{?r : responder}} [max[sent(?r) * response(?r), overwhelm * DELTA]];

    // The half millisecond keeps rounding from letting a call follow itself.
    drawn-time = 86400 * floor[DAYS * Uniform(0.0, 1.0)]
        + t + 0.0005 - 86400 * floor[(t + 0.0005) / 86400];
    comes-next(?k) = if (DAYS > 0) then ((AFTER(?k) <= drawn-time) ^ (drawn-time < TIME(?k)))
        else (NUMBER(?k) == step + 1);
    x' = sum_{{?k : call}} [comes-next(?k) * CALL-X(?k)];
    y' = sum_{{?k : call}} [comes-next(?k) * CALL-Y(?k)];
    t' = t + (sum_{{?k : call}} [comes-next(?k) * (
        TIME(?k) - (if (DAYS > 0) then drawn-time - 0.0005 else t))]);
    code'(?c) = exists_{{?k : call}} [comes-next(?k) ^ CODE(?k, ?c)];
    step' = step + 1;
  }};

  reward = -((1 - THETA) * first-response + THETA * full-response) / 60;

  action-preconditions {{
    // A responder goes from its station, or while it waits where it cleared.
    forall_{{?r : responder, ?s : role}} [dispatch(?r, ?s) => (CAN-FILL(?r, ?s)
        ^ {_AVAILABLE}
        ^ {_IN_REACH})];
    // It fills one role at most.
    forall_{{?r : responder}} [(sum_{{?s : role}} [dispatch(?r, ?s)]) <= 1];
    // No more go than are required.
    forall_{{?s : role}} [{_SENT} <= {_REQUIRED}];
    // Unless it may be held back, none that could fill an open role stays behind.
    forall_{{?r : responder, ?s : role}} [MAY-HOLD-BACK | ~CAN-FILL(?r, ?s)
        | ({_SENT} >= {_REQUIRED})
        | (exists_{{?o : role}} [dispatch(?r, ?o)])
        | ~{_AVAILABLE}
        | ~{_IN_REACH}];
  }};

  state-invariants {{
    forall_{{?r : responder}} [(t-in(?r) <= t-out(?r)) ^ (t-out(?r) <= t-leave(?r))
        ^ (t-leave(?r) <= t-home(?r))];
  }};
}}
"""
