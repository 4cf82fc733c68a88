import java.util.Map;
import org.apache.qpid.server.SystemLauncher;
import org.apache.qpid.server.SystemLauncherListener;

/** Starts Qpid Broker-J from the configuration at the given URL. */
public final class Launch {
    public static void main(String[] arguments) throws Exception {
        var launcher = new SystemLauncher(new SystemLauncherListener.DefaultSystemLauncherListener() {
            @Override
            public void errorOnStartup(RuntimeException e) {
                e.printStackTrace();
                System.exit(1);
            }
        });
        launcher.startup(Map.of("type", "JSON", "initialConfigurationLocation", arguments[0]));
        Runtime.getRuntime().addShutdownHook(new Thread(launcher::shutdown));
        Thread.currentThread().join();
    }
}
