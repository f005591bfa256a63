import org.apache.beam.runners.flink.FlinkJobServerDriver;

/**
 * Beam's job server, which sends its class path to Flink with every job. This cluster has those
 * jars already, so one small jar stands in for them, and a job starts in seconds.
 */
public class JobServer {
  public static void main(String[] arguments) throws Exception {
    var jar = org.slf4j.Logger.class.getProtectionDomain().getCodeSource().getLocation();
    System.setProperty("java.class.path", java.nio.file.Path.of(jar.toURI()).toString());
    FlinkJobServerDriver.main(arguments);
  }
}
