"""The rules of docs/model.md as a plain SimPy model, which shares no code with the engine.

Each unit is a process that lives through its call and is interrupted when it is sent again.
Travel comes from a `geography`: see tests/reference/geography.py.
"""

import math
from dataclasses import dataclass, field

import simpy

MUTUAL_AID = "mutual aid"


@dataclass(slots=True)
class Rules:
    queue: bool = False
    on_clearing: bool = False
    mutual_aid_s: float = 1800.0
    max_travel_s: float = math.inf
    start_up_s: float = 0.0


@dataclass(slots=True)
class Need:
    vehicle: str
    turnout_s: float
    on_scene_s: float
    wait_s: float = 0.0
    travel_scale: float = 1.0
    hospital: object = None
    to_and_at_hospital_s: float = 0.0


@dataclass(slots=True)
class Call:
    received_s: float
    processing_s: float
    place: object
    needs: list
    priority: int = 1
    card: tuple = ()
    goal_s: float = 300.0


@dataclass(slots=True, eq=False)
class Unit:
    name: str
    station: object
    vehicles: tuple
    duty_changes: list = field(default_factory=list)
    """(time, on duty from then), in order."""
    on_duty: bool = True
    doing: str = "in station"
    place: object = None
    left_s: float = 0.0
    process: object = None
    busy_s: float = 0.0


class Department:
    def __init__(self, rules, units, calls, geography):
        self.rules, self.units, self.calls, self.geography = rules, units, calls, geography
        self.free_when = {"in station", "waiting"} | ({"driving"} if rules.on_clearing else set())
        self.carriers = {}
        for unit in units:
            for vehicle in unit.vehicles:
                self.carriers.setdefault(vehicle, []).append(unit)
        self.arrivals = [[None] * len(call.needs) for call in calls]
        """(time, unit name) for each need of each call."""
        self.from_station = [[False] * len(call.needs) for call in calls]
        self.queue = []
        self.woken = []
        self.env = simpy.Environment()

    def run(self):
        for unit in self.units:
            if unit.duty_changes:
                self.env.process(self.shifts(unit))
        self.env.process(self.dispatcher())
        self.env.run()
        for _, _, number, slot in self.queue:
            self.call_mutual_aid(number, slot)
        return self

    def mean_reward(self):
        total = 0.0
        for call, arrivals in zip(self.calls, self.arrivals, strict=True):
            first_s = min(arrivals)[0] - call.received_s
            full_s = max(arrivals)[0] - call.received_s
            outside = [name == MUTUAL_AID for _, name in arrivals]
            in_time = first_s <= call.goal_s and not all(outside)
            total += 10 * in_time - (first_s + full_s) / 60 - 100 * any(outside)
        return total / len(self.calls)

    def dispatcher(self):
        env = self.env
        due = sorted((call.received_s + call.processing_s, i) for i, call in enumerate(self.calls))
        for turn, (choose_s, number) in enumerate(due):
            yield env.timeout(max(choose_s - env.now, 0))
            while env.peek() == env.now:  # a unit that is free at this very moment counts
                yield env.timeout(0)
            call = self.calls[number]
            for slot, need in enumerate(call.needs):
                if choice := self.choose(call, need):
                    self.send(*choice, number, slot)
                elif self.rules.queue and self.could_ever_fill(call, need):
                    self.queue.append((call.priority, turn, number, slot))
                    self.queue.sort()
                else:
                    self.call_mutual_aid(number, slot)

    def choose(self, call, need):
        free = [
            unit
            for unit in self.carriers.get(need.vehicle, ())
            if unit.on_duty and unit.doing in self.free_when
        ]
        for station in call.card:
            if choice := self.soonest([u for u in free if u.station == station], call, need):
                return choice
        return self.soonest(free, call, need)

    def soonest(self, units, call, need):
        best, best_s = None, math.inf
        for unit in units:
            if (after_s := self.time_to_arrive(unit, call, need)) < best_s:
                best, best_s = unit, after_s
        return best and (best, best_s)

    def time_to_arrive(self, unit, call, need):
        if unit.doing == "in station":
            turnout_s, drive_s = need.turnout_s, self.geography.response_s(unit.station, call.place)
        else:
            gone_s = self.env.now - unit.left_s if unit.doing == "driving" else 0.0
            turnout_s = 0.0
            drive_s = self.geography.diverted_s(unit.place, unit.station, gone_s, call.place)
        if drive_s > self.rules.max_travel_s:
            return math.inf
        return turnout_s + (self.rules.start_up_s + drive_s) * need.travel_scale

    def could_ever_fill(self, call, need):
        drives_s = [
            self.geography.response_s(unit.station, call.place)
            for unit in self.carriers.get(need.vehicle, ())
        ]
        return any(each <= self.rules.max_travel_s and each < math.inf for each in drives_s)

    def call_mutual_aid(self, number, slot):
        arrival_s = self.calls[number].received_s + self.rules.mutual_aid_s
        self.arrivals[number][slot] = (arrival_s, MUTUAL_AID)

    def send(self, unit, after_s, number, slot):
        self.from_station[number][slot] = unit.doing == "in station"
        if unit.doing != "in station":
            unit.process.interrupt()
        unit.doing = "on a call"
        self.arrivals[number][slot] = (self.env.now + after_s, unit.name)
        call = self.calls[number]
        unit.process = self.env.process(self.work(unit, call, call.needs[slot], after_s))

    def work(self, unit, call, need, after_s):
        env = self.env
        busy_s = after_s + need.on_scene_s + need.to_and_at_hospital_s
        unit.busy_s += busy_s
        unit.place = call.place if need.hospital is None else need.hospital
        home_s = self.geography.return_s(unit.place, unit.station)
        try:
            if need.wait_s or self.rules.on_clearing:
                yield env.timeout(busy_s)
                unit.doing = "waiting"
                self.wake(unit)
                if need.wait_s:
                    yield env.timeout(need.wait_s)
                unit.doing, unit.left_s = "driving", env.now
                yield env.timeout(home_s)
            else:  # nothing can happen to it before it is home, so one event will do
                yield env.timeout(busy_s + home_s)
        except simpy.Interrupt:
            return
        unit.busy_s += 0.0 if self.rules.on_clearing else home_s
        unit.doing = "in station"
        self.wake(unit)

    def shifts(self, unit):
        for time_s, on_duty in unit.duty_changes:
            yield self.env.timeout(max(time_s - self.env.now, 0))
            unit.on_duty = on_duty
            self.wake(unit)

    def wake(self, unit):
        if self.queue:
            if not self.woken:
                self.env.process(self.serve_queue())
            self.woken.append(unit)

    def serve_queue(self):
        """Units that become free at one moment take their turns in the order of the roster."""
        for _ in range(3):
            yield self.env.timeout(0)
        woken, self.woken = self.woken, []
        for unit in self.units:
            if unit in woken and unit.on_duty and unit.doing in self.free_when:
                self.take_from_queue(unit)

    def take_from_queue(self, unit):
        for entry in self.queue:
            _, _, number, slot = entry
            call = self.calls[number]
            need = call.needs[slot]
            if need.vehicle in unit.vehicles and (choice := self.soonest([unit], call, need)):
                self.queue.remove(entry)
                self.send(*choice, number, slot)
                return
