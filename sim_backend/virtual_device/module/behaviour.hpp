// What the device is to do: the habits of the driver that it poses as, and the faults to inject.
#pragma once

#include <SoapySDR/Errors.h>
#include <SoapySDR/Types.hpp>

#include "arguments.hpp"

namespace skynull {

using Names = std::vector<std::string>;

// The defaults are those of SoapyUHD on a B210.
struct Habits {
    enum class Loss { OverflowCode, TimeJump, EndAbrupt, Spliced };

    std::string type = "b200", serialKey = "mboard_serial";
    std::size_t channels = 2;
    double fixedClockHz = 0;  // Or 0 for a master clock that can be set.
    SoapySDR::Range bandwidthsHz{200e3, 56e6};
    Names txPorts{"TX/RX"}, rxPorts{"RX2", "TX/RX"};
    Names clockSources{"internal", "external", "gpsdo"};
    Names timeSources{"none", "internal", "external", "gpsdo"};
    Names sensors{"ref_locked"}, channelSensors{"lo_locked"};
    bool hasTime = true, hasPps = true;
    bool clockNeedsRx = false;  // And setting it moves no stream's stamps.
    bool startsWithAgc = false;
    bool reportsLateBursts = true, acknowledgesBursts = true;
    int lateWindowCode = SOAPY_SDR_STREAM_ERROR;
    Loss loss = Loss::OverflowCode;
    bool stopEmptiesQueue = false, endsWindows = true, stampsRemainders = true;
    std::size_t packetSamples = 0;  // The most that one call moves, or 0 for no limit.
    bool wraps = false, leavesCarrier = false;
    std::size_t rxDelayTicks = 22;  // Of the master clock, until the decimator's first output.
    std::size_t idleAfterBurst = 1, burstMultiple = 1;  // In samples.
    bool underflowsWhenIdle = false, sharesOscillator = false, stampsAtAskedRate = false;
};

inline Habits habitsOf(const std::string &driver) {
    Habits habits;
    if (driver == "uhd") return habits;

    habits.type = driver;
    habits.serialKey = "serial";
    habits.channels = 1;
    habits.rxDelayTicks = habits.idleAfterBurst = 0;
    habits.txPorts = {"TX"};
    habits.rxPorts = {"RX"};
    habits.clockSources = habits.timeSources = habits.sensors = habits.channelSensors = Names{};
    habits.hasTime = driver != "untimed";
    habits.hasPps = false;
    habits.lateWindowCode = SOAPY_SDR_TIME_ERROR;
    if (driver == "bladerf") {
        habits.clockSources = {"internal", "ref_in"};
        habits.startsWithAgc = habits.stopEmptiesQueue = habits.wraps = true;
        habits.reportsLateBursts = habits.endsWindows = false;
        habits.packetSamples = habits.burstMultiple = 4096;
    } else if (driver == "lime") {
        habits.serialKey = "boardSerialNumber";
        habits.txPorts = {"BAND1", "BAND2", "NONE"};
        habits.rxPorts = {"LNAW", "LNAH", "LNAL", "LB1", "LB2", "NONE"};
        habits.clockSources = {"internal", "external"};
        habits.sensors = {"clock_locked"};
        habits.channelSensors = {"lo_locked"};
        habits.clockNeedsRx = habits.leavesCarrier = true;
        habits.acknowledgesBursts = false;
        habits.underflowsWhenIdle = habits.sharesOscillator = habits.stampsAtAskedRate = true;
        habits.bandwidthsHz = {5e6, 130e6};
        habits.loss = Habits::Loss::Spliced;
    } else if (driver == "iris") {
        habits.txPorts = {"TRX"};
        habits.rxPorts = {"RX", "TRX"};
        habits.stampsAtAskedRate = true;
        habits.loss = Habits::Loss::EndAbrupt;
    }
    return habits;
}

// Reads the arguments that only UHD takes. An N210's clock is fixed, and an X310's once it is open.
inline void takeUsrpArguments(Arguments &arguments, Habits &habits) {
    arguments.count("num_send_frames");
    arguments.count("num_recv_frames");
    habits.type = arguments.choice("type", {"b200", "x300", "usrp2"});
    if (habits.type == "b200") return;
    const bool x310 = habits.type == "x300";
    habits.fixedClockHz = x310 ? arguments.number("master_clock_rate", 200e6) : 100e6;
    habits.bandwidthsHz = {40e6, 40e6};
}

// docs/radios.md says what each argument does.
struct Behaviour {
    explicit Behaviour(Arguments &arguments)
        : lateTx(arguments.schedule("late_tx")),
          underflow(arguments.schedule("underflow")),
          stallTx(arguments.schedule("stall_tx")),
          lateRx(arguments.schedule("late_rx")),
          overflow(arguments.schedule("overflow")),
          gap(arguments.schedule("gap")),
          stallRx(arguments.schedule("stall_rx")),
          unlock(arguments.schedule("unlock")),
          transient(arguments.count("transient")),
          cutTail(arguments.count("cut_tail")),
          holdTail(arguments.count("hold_tail")),
          rxJitterTicks(arguments.count("rx_jitter_ticks")),
          settleS(arguments.number("settle_s")),
          isolationDb(arguments.number("isolation_db", 50)),
          refLockS(arguments.number("ref_lock_s")),
          loLockS(arguments.number("lo_lock_s")),
          rateErrorPpm(arguments.number("rate_error_ppm")),
          carrierErrorHz(arguments.number("carrier_error_hz")),
          ignore(arguments.choice("ignore", {"nothing", "sources", "antennas", "gains"})),
          pps(arguments.choice("pps", {"good", "missing", "noise", "astray"})),
          gpsdo(arguments.choice("gpsdo", {"none", "locked", "searching"})) {
        const Names drivers{"uhd", "bladerf", "lime", "iris", "unlisted", "untimed"};
        Names poses = drivers;
        poses.push_back("remote");
        const std::string pose = arguments.choice("pose", poses);
        const auto driver = pose == "remote" ? arguments.choice("remote:driver", drivers) : pose;
        habits = habitsOf(driver);
        if (driver == "uhd") takeUsrpArguments(arguments, habits);
        habits.rxDelayTicks = arguments.count("rx_delay_ticks", habits.rxDelayTicks);
        if (pose == "remote") {
            habits.packetSamples = 357;  // What fits an Ethernet frame.
            habits.stampsRemainders = false;
        }
        if (const auto packet = arguments.count("packet")) habits.packetSamples = packet;
        if (gpsdo != "none") habits.sensors.push_back("gps_locked");
        habits.wraps |= arguments.flag("wrap");
        habits.leavesCarrier |= arguments.flag("carrier");
    }

    std::size_t atOnce(std::size_t offered) const {
        return habits.packetSamples ? std::min(offered, habits.packetSamples) : offered;
    }

    Habits habits;
    Schedule lateTx, underflow, stallTx, lateRx, overflow, gap, stallRx, unlock;
    std::size_t transient, cutTail, holdTail, rxJitterTicks;
    double settleS, isolationDb, refLockS, loLockS, rateErrorPpm, carrierErrorHz;
    std::string ignore, pps, gpsdo;
};

}  // namespace skynull
